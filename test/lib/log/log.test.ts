import { expect } from 'chai';
import fs from 'node:fs';
import { z } from 'zod';
import { createStm } from '../../../adapters/entries/index.js';
import { spiedDisk, stmOn } from '../../support/disks.js';
import { useDirectory } from '../../support/files.js';
import { failure, gate, isPending, until } from '../../support/outcomes.js';
import { withPosixTools } from '../../support/platforms.js';
import { ALICE, becoming, itAsRoot } from '../../support/privileges.js';
import { useProcesses } from '../../support/processes.js';

const range = (n) => Array.from({ length: n }, (_, i) => i);
async function all(log) {
  const entries = [];
  for await (const entry of log) entries.push(entry);
  return entries;
}

describe('a log', () => {
  const dir = useDirectory();
  const { evaluate, launch } = useProcesses();
  let stm, path, log;
  beforeEach(() => {
    [stm, path] = [createStm(), dir.path('h.jsonl')];
    log = stm.tlog(path);
  });

  it('is plain JSON Lines with nothing beside it, which tfile reads too', async () => {
    expect([await log.tail(5), await all(log), dir.list()]).to.eql([[], [], []]);
    const entries = ['one', { a: 'é\n' }, 3, [], null];
    for (const [i, entry] of entries.entries()) {
      if (i % 2) log.appendSync(entry);
      else await log.append(entry);
      expect(await stm.tfile(path).get()).to.eql(entries.slice(0, i + 1));
    }
    expect(
      dir
        .read('h.jsonl')
        .trimEnd()
        .split('\n')
        .map((line) => JSON.parse(line)),
    ).to.eql(entries);
    expect([log.tailSync(2), await log.tail(0), await all(log), dir.list()]).to.eql([
      [[], null],
      [],
      entries,
      ['h.jsonl'],
    ]);
  });

  it('commits with other refs or not at all, and a body sees its own entries', async () => {
    const [balance, count] = [stm.tfile(dir.write('b.json', '9')), stm.tvar(0)];
    await log.append('first');
    const spend = (tx) => {
      tx.update(balance, (n) => n - 5);
      tx.write(count, 1);
      for (const n of [2, 3]) tx.append(log, { n });
      tx.check(tx.read(balance) >= 0);
      return tx.tail(log, 9);
    };
    expect(await stm.atomically(spend)).to.eql(['first', { n: 2 }, { n: 3 }]);
    await failure(stm.atomically(spend, { retryTimeout: 0 }), 'TFILE_TIMEOUT');
    await stm.exclusively([log], async (tx) => tx.append(log, await tx.tail(log, 9).length));
    expect([await log.tail(2), dir.json('b.json'), dir.list()]).to.eql([
      [{ n: 3 }, 3],
      4,
      ['b.json', 'h.jsonl'],
    ]);
  });

  it('takes 3,000 appends at once in order with a few syncs, and refuses only the bad ones', async () => {
    let syncs = 0;
    const options = {
      schema: z.object({ n: z.number(), text: z.string().optional() }),
      maxBytes: 40,
    };
    const log = stmOn(spiedDisk((method) => method === 'fsync' && syncs++)).tlog(
      dir.write('h.jsonl', ''),
      options,
    );
    const bad = { 5: { n: 'x' }, 6: { n: 6, text: 'x'.repeat(40) }, 7: { n: 7, at: new Map() } };
    const calls = range(3000).map((n) =>
      log.append(bad[n] ?? { n }, n === 8 ? { signal: AbortSignal.abort({ code: 'stop' }) } : {}),
    );
    const codes = await Promise.all(calls.map((call) => call.catch((error) => error.code)));
    expect(codes.filter(Boolean)).to.eql(['TFILE_SCHEMA', 'TFILE_LIMIT', 'TFILE_VALUE', 'stop']);
    expect((await all(log)).map(({ n }) => n)).to.eql(range(3000).filter((n) => n < 5 || n > 8));
    expect(syncs).to.be.below(10);
  });

  it('lets one of two transactions that read its end go first', async () => {
    const number = (tx, log) => tx.append(log, { n: (tx.tail(log, 1)[0]?.n ?? -1) + 1 });
    const stms = [stm, createStm()];
    await Promise.all(
      range(40).map((i) => stms[i % 2].atomically((tx) => number(tx, stms[i % 2].tlog(path)))),
    );
    expect((await all(log)).map(({ n }) => n)).to.eql(range(40));
  });

  it('does not go back to the file for a tail of entries that are still in their commit', async () => {
    let opens = 0;
    const stm = stmOn(spiedDisk((method) => method === 'open' && opens++));
    const log = stm.tlog(dir.write('h.jsonl', '0\n'));
    await stm.atomically((tx) => range(500).forEach(() => tx.append(log, tx.tail(log, 1)[0] + 1)));
    expect(opens).to.be.below(50);
    expect(await log.tail(Infinity)).to.eql(range(501));
  });

  it('wakes a body that waits for an entry', async () => {
    const next = stm.atomically((tx) => tx.tail(log, 1)[0] ?? tx.retry());
    await createStm().tlog(path).append('here');
    expect(await next).to.equal('here');
  });

  it('reads only the end of a long file, to append or for a tail', async () => {
    dir.write('h.jsonl', '{"n":1}\n'.repeat(100_000));
    const { readSync } = fs;
    let bytes = 0;
    fs.readSync = (...args) => ((bytes += args[3]), readSync(...args));
    await log
      .append({ n: 2 })
      .then(() => log.tail(20))
      .finally(() => (fs.readSync = readSync));
    expect(bytes).to.be.within(1, 80_000);
  });

  it('works on files as people have them', async () => {
    const long = 'x'.repeat(300_000);
    const cases = [
      ['1\r\n"b"\r\n', [1, 'b'], '{"n":1}\r\n'],
      ['\uFEFF1\n\n  \n"b"\n\n', [1, 'b'], '{"n":1}\n'],
      ['1\r\n"b"', [1, 'b'], '\r\n{"n":1}\r\n'],
      [`1\n"${long}"`, [1, long], '\n{"n":1}\n'],
      [`\uFEFF"${long}"\n2\n`, [long, 2], '{"n":1}\n'],
    ];
    for (const [text, entries, added] of cases) {
      dir.write('h.jsonl', text);
      expect([await all(log), await log.tail(9)]).to.eql([entries, entries]);
      await log.append({ n: 1 });
      expect([dir.read('h.jsonl') === text + added, dir.list()]).to.eql([true, ['h.jsonl']]);
    }
    dir.write('h.jsonl', Buffer.from('\uFEFF1\n', 'utf16le'));
    expect((await failure(log.append(1), 'TFILE_PARSE')).message).to.include('UTF-16');
  });

  it('takes half a line for no entry, and keeps it in a copy unless its writer finishes it', async () => {
    const recovered = gate();
    log = stm.tlog(dir.write('h.jsonl', '1\n{"a":'), { onRecovery: recovered.open });
    expect(await log.tail(9)).to.eql([1]);
    await log.append(2);
    expect(fs.readFileSync((await recovered.opened).savedAs, 'utf8')).to.equal('{"a":');
    fs.appendFileSync(path, '{"b":');
    const append = log.append(4);
    await until(() => fs.existsSync(`${path}.lock`));
    fs.appendFileSync(path, '3}\n');
    await append;
    expect([dir.read('h.jsonl'), dir.list().length]).to.eql(['1\n2\n{"b":3}\n4\n', 2]);
  });

  it('names the place of a broken line without quoting it, and goes on appending', async () => {
    dir.write('h.jsonl', '1\n\n{"a": hunter2}\n2\n');
    await log.append(3);
    expect(await log.tail(2)).to.eql([2, 3]);
    for (const read of [() => log.tail(3), () => all(log)]) {
      const error = await failure(read, 'TFILE_PARSE');
      expect([error.line, error.column, error.message.includes('hunter2')]).to.eql([3, 7, false]);
    }
  });

  it('is trimmed to its last entries, while an iteration keeps what it started with', async () => {
    await Promise.all(range(3000).map((n) => log.append({ n, text: 'x'.repeat(1000) })));
    const iterator = log[Symbol.asyncIterator]();
    await iterator.next();
    if (process.platform === 'win32') await iterator.return();
    await Promise.all([log.append({ n: 3000 }), log.keepLast(2000), log.append({ n: 3001 })]);
    expect((await all(log)).map(({ n }) => n)).to.eql(range(3002).slice(1001));
    if (process.platform !== 'win32')
      expect(await all({ [Symbol.asyncIterator]: () => iterator })).to.have.length(2999);
    await log.keepLast(0);
    expect([dir.read('h.jsonl'), dir.list()]).to.eql(['', ['h.jsonl']]);
  });

  it('shares its lock with tfile, and refuses what it cannot do', async () => {
    const file = stm.tfile(path, { default: [] });
    const held = await stm.begin([file]);
    const append = log.append(2);
    expect(await isPending(append)).to.equal(true);
    held.write(file, [1]);
    await Promise.all([held.commit(), append]);
    expect(await file.get()).to.eql([1, 2]);
    const misuses = [
      () => stm.atomically((tx) => (tx.append(log, 3), tx.write(file, []))),
      () => stm.atomically((tx) => tx.append(file, 3)),
      () => stm.atomically((tx) => tx.read(log)),
      () => stm.plan((tx) => tx.append(log, 3)),
      () => log.tail(-1),
    ];
    for (const misuse of misuses) await failure(misuse, 'TFILE_USAGE');
    await failure(log.append(undefined), 'TFILE_VALUE');
  });

  withPosixTools.it("loses no line of three processes and a shell's >>", async () => {
    const source = `import { atomically, tlog } from 'tfile-stm';
      const log = tlog(args[0]);
      for (let i = 0; i < 90; i += 3) {
        await log.append({ by: args[1], i });
        await atomically((tx) => [1, 2].forEach((more) => tx.append(log, { by: args[1], i: i + more })));
      }`;
    const loop =
      'for i in $(seq 0 89); do echo "{\\"by\\":\\"sh\\",\\"i\\":$i}" >> "$0"; sleep 0.01; done';
    dir.write('h.jsonl', '');
    const children = [
      ...['a', 'b', 'c'].map((by) => evaluate(source, path, by)),
      launch('sh', ['-c', loop, path]),
    ];
    await Promise.all(children.map((child) => child.succeeded()));
    const entries = await all(log);
    for (const name of ['a', 'b', 'c', 'sh'])
      expect(entries.filter(({ by }) => by === name).map(({ i }) => i)).to.eql(range(90));
  });

  itAsRoot('can be read, and not appended to, by a user who may not write', async () => {
    fs.chmodSync(dir.path(), 0o755);
    const source = `${becoming(ALICE)}
      const log = (await import('tfile-stm')).tlog(args[0]);
      console.log(await log.tail(1), await log.append(2).catch((error) => error.code));`;
    expect(await evaluate(source, dir.write('h.jsonl', '"a"\n')).succeeded()).to.equal(
      "[ 'a' ] TFILE_IO",
    );
  });

  describe('has subscribers', () => {
    let heard, errors, stop;
    const expectToHear = (...entries) =>
      until(() => heard.length >= entries.length).then(() =>
        expect(heard.splice(0)).to.eql(entries),
      );
    function subscribe(options = {}) {
      [heard, errors] = [[], []];
      stop = log.subscribe((entry) => heard.push(entry), {
        ...options,
        onError: (error) => errors.push(error.code),
      });
    }
    afterEach(() => stop());

    it('that hear each later entry once, through trims, rotation and truncation', async () => {
      const other = createStm().tlog(dir.write('h.jsonl', '"old"\n'));
      subscribe();
      await log.tail(0);
      await log.append('a');
      await other.append('b');
      await expectToHear('a', 'b');
      await other.keepLast(1);
      await other.append('c');
      await expectToHear('c');
      fs.renameSync(path, `${path}.1`);
      await other.append('d');
      await expectToHear('d');
      fs.writeFileSync(path, '"e"\nbroken\n"f"\n');
      await expectToHear('e', 'f');
      await log.keepLast(0);
      await log.append('g');
      await expectToHear('g');
      expect(errors).to.eql(['TFILE_PARSE']);
    });

    it('that hear the entries around a line over maxBytes, which a trim can count', async () => {
      const long = (length) => `"${'x'.repeat(length)}"\n`;
      log = stm.tlog(dir.write('h.jsonl', long(50)), { maxBytes: 20 });
      subscribe();
      await log.tail(0);
      fs.appendFileSync(path, `"a"\n${long(50)}"b"\n${long(200_000)}"c"\n`);
      await expectToHear('a', 'b', 'c');
      expect(errors).to.eql(['TFILE_LIMIT', 'TFILE_LIMIT']);
      expect((await failure(log.tail(2), 'TFILE_LIMIT')).line).to.equal(5);
      await log.keepLast(3);
      expect(dir.read('h.jsonl')).to.equal(`"b"\n${long(200_000)}"c"\n`);
    });

    withPosixTools.it('that hear what was added just before a trim or a rotation', async () => {
      dir.write('h.jsonl', '0\n');
      subscribe({ tail: 1 });
      await expectToHear(0);
      fs.appendFileSync(path, '1\n2\n3\n');
      fs.renameSync(dir.write('new', '3\n4\n'), path);
      await expectToHear(1, 2, 3, 4);
    });

    it('that hear all that another process appends and trims', async () => {
      subscribe();
      await log.tail(0);
      const source = `import { tlog } from 'tfile-stm';
        const log = tlog(args[0]);
        for (let i = 0; i < 200; i++) await log.append({ i }).then(() => i % 70 === 69 && log.keepLast(150 - i % 100));`;
      await evaluate(source, path).succeeded();
      await expectToHear(...range(200).map((i) => ({ i })));
    });
  });
});
