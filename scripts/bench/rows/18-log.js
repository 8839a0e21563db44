import Database from 'better-sqlite3';
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { open } from 'node:fs/promises';
import { tfile, tlog } from 'tfile-stm';
import { counted, documentOf } from '../documents.js';
import { child, inTurns, report, timeEach } from '../measure.js';

const ENTRY = { at: '2024-02-29T07:32:00Z', command: 'build', status: 0 };

export default async function (directory) {
  function logOf(lineCount) {
    const path = `${directory}/${lineCount}.jsonl`;
    fs.writeFileSync(path, `${JSON.stringify(ENTRY)}\n`.repeat(lineCount), { flush: true });
    return tlog(path);
  }
  const [long, short, hundred] = [1_000_000, 10, 100].map(logOf);
  const file = tfile(`${directory}/a.json`, { default: documentOf() });
  const database = new Database(`${directory}/a.db`);
  database.exec('PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; CREATE TABLE log (entry TEXT)');
  const insert = database.prepare('INSERT INTO log VALUES (?)');
  async function appendFile() {
    const handle = await open(`${directory}/plain.jsonl`, 'a');
    await handle.appendFile(`${JSON.stringify(ENTRY)}\n`);
    await handle.sync().finally(() => handle.close());
  }

  const times = await inTurns(31, {
    tfile: () => timeEach(50, () => long.append(ENTRY)),
    '10 lines': () => timeEach(50, () => short.append(ENTRY)),
    update: () => timeEach(50, () => file.update(counted)),
    appendFile: () => timeEach(50, appendFile),
    SQLite: () => timeEach(50, () => insert.run(JSON.stringify(ENTRY))),
  });
  assert.equal((await short.tail(Infinity)).length, 10 + 32 * 50);
  report('An append to 1,000,000 lines', times, { '10 lines': 1.2, update: 0.75 });

  const burst = () => Promise.all(Array.from({ length: 1000 }, () => short.append(ENTRY)));
  const together = await inTurns(11, {
    tfile: () => timeEach(1, burst),
    one: () => timeEach(50, () => short.append(ENTRY)),
  });
  report('1,000 appends that start together', together, { one: 20 });

  const tails = await inTurns(21, {
    tfile: () => child('log', 'tail', long.path),
    '100 lines': () => child('log', 'tail', hundred.path),
  });
  report('tail(20) of 1,000,000 lines, in a new process', tails, { '100 lines': 1.2 });

  process.env.NODE_OPTIONS = '--max-old-space-size=128';
  const large = await child('log', 'large', `${directory}/large.jsonl`).finally(
    () => delete process.env.NODE_OPTIONS,
  );
  console.log('\nA log of 1 GB, in a heap of 128 MB:', large);
}
