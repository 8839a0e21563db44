import { gate, settle } from './outcomes.js';

/**
 * Runs `body`, and lets `rival(tx)` commit between its first attempt's reads and its commit. Both
 * may use `refs`. Gives the result, and how many attempts got as far as trying to commit.
 */
export async function overtaken({ stm, ref }, refs, body, rival, options?) {
  const [brake, started, finish] = [ref(0), gate(), gate()];
  const held = stm.exclusively([brake, ...refs], async (tx) => {
    started.open();
    await finish.opened;
    rival(tx);
  });
  await started.opened;
  let runs = 0;
  const result = stm.atomically((tx) => {
    const value = body(tx);
    tx.write(brake, runs + 1);
    runs++;
    return value;
  }, options);
  result.catch(() => {});
  while (runs === 0) await settle();
  finish.open();
  await held;
  return { value: await result, runs };
}
