import assert from 'node:assert/strict';
import { Effect, TxRef } from 'effect';
import { atomicallySync, tvar } from 'tfile-stm';
import { inTurns, report, timeEach } from '../measure.js';

const [ROUNDS, TRANSFERS] = [21, 20_000];

export default async function () {
  const [a, b] = [tvar(0), tvar(0)];
  const ours = (tx) => {
    tx.update(a, (n) => n - 1);
    tx.update(b, (n) => n + 1);
  };
  const [x, y] = [TxRef.makeUnsafe(0), TxRef.makeUnsafe(0)];
  const theirs = Effect.tx(
    Effect.gen(function* () {
      yield* TxRef.update(x, (n) => n - 1);
      yield* TxRef.update(y, (n) => n + 1);
    }),
  );
  const sample = (transfer) => async () =>
    (await timeEach(1, () => {
      for (let i = 0; i < TRANSFERS; i++) transfer();
    })) / TRANSFERS;

  const times = await inTurns(ROUNDS, {
    tfile: sample(() => atomicallySync(ours)),
    Effect: sample(() => Effect.runSync(theirs)),
  });
  for (const total of [b.peek(), Effect.runSync(Effect.tx(TxRef.get(y)))])
    assert.equal(total, (ROUNDS + 1) * TRANSFERS);
  report('A transfer between two TVars', times, { Effect: 0.15 });
}
