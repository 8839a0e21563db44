// A bank whose books show any commit that was torn, lost or doubled. Each account is a file, with
// its balance and how many of each teller's transfers have touched it. Some transfers are also
// entered in a log, the journal, where tellers leave notes too.
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, rmSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createStm, inspectFile } from 'tfile-stm';

export const OPENING_BALANCE = 1000;
const NEXT_WRITER_LIMIT_MS = 250;

const OPENING = { balance: OPENING_BALANCE, turns: {} };

/** An account whose name starts with `in-place` is written in place. */
const isInPlace = (path) => basename(path).startsWith('in-place');

export function openAccounts(stm, paths) {
  return paths.map((path) =>
    stm.tfile(path, { default: OPENING, inPlace: isInPlace(path), onRecovery() {} }),
  );
}

export const openJournal = (stm, paths) => stm.tlog(`${paths[1]}.journal`, { onRecovery() {} });

export const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

export class Bank {
  faults = { torn: 0, lost: 0, doubled: 0, leftovers: 0, slow: 0, failed: 0 };
  transfers = 0;
  slowestMs = 0;
  mendedFiles = 0;
  /** How many transfers each teller is known to have made. */
  #acknowledged = new Map();
  #noteCount = 0;

  constructor(paths, limitMs = NEXT_WRITER_LIMIT_MS) {
    this.paths = paths;
    this.limitMs = limitMs;
  }

  /** Starts a process that makes transfers until it is killed, and waits for its first. */
  async hire(name) {
    const teller = fileURLToPath(new URL('teller.js', import.meta.url));
    const stdio = ['pipe', 'pipe', 'inherit'];
    const child = spawn(process.execPath, [teller, name, ...this.paths], { stdio });
    this.#acknowledged.set(name, this.#acknowledged.get(name) ?? 0);
    child.stdout.on('data', (bytes) => {
      const { length } = String(bytes).replaceAll('n', '');
      this.#noteCount += bytes.length - length;
      this.transfers += length;
      this.#acknowledged.set(name, this.#acknowledged.get(name) + length);
    });
    const ended = once(child, 'close').then(
      ([, signal]) => signal === 'SIGKILL' || this.faults.failed++,
    );
    await Promise.race([once(child.stdout, 'data'), ended]);
    return { signal: (signal) => child.kill(signal), kill: () => (child.kill('SIGKILL'), ended) };
  }

  /** With every teller dead: checks the books, commits, and checks that nothing is left over. */
  async audit() {
    const stm = createStm();
    const accounts = openAccounts(stm, this.paths);
    // One at a time, since whoever opens any one file must get the right value.
    const books = accounts.map(({ path }) => openAccounts(createStm(), [path])[0].getSync());
    if (sum(books.map((book) => book.balance)) !== OPENING_BALANCE * books.length)
      this.faults.torn++;
    for (const [name, acknowledged] of this.#acknowledged) {
      const made = sum(books.map((book) => book.turns[name] ?? 0)) / 2;
      if (!Number.isInteger(made)) this.faults.torn++;
      else if (made < acknowledged) this.faults.lost++;
      // The last may have committed before the teller could say so.
      else if (made > acknowledged + 1) this.faults.doubled++;
      this.#acknowledged.set(name, made);
    }

    const journal = openJournal(stm, this.paths);
    const entries = await openJournal(createStm(), this.paths).tail(Infinity);
    const notes = entries.filter((entry) => entry.note).length;
    if (
      entries.filter((entry) => entry.transfer).length !==
      sum(books.map((book) => book.entered ?? 0))
    )
      this.faults.torn++;
    if (notes < this.#noteCount) this.faults.lost++;
    if (new Set(entries.map((entry) => JSON.stringify(entry))).size < entries.length)
      this.faults.doubled++;
    this.#noteCount = notes;

    const startedAt = performance.now();
    await stm.atomically((tx) =>
      accounts.forEach((each) => tx.update(each.at('audits'), (n = 0) => n + 1)),
    );
    const tookMs = performance.now() - startedAt;
    this.slowestMs = Math.max(this.slowestMs, tookMs);
    if (tookMs > this.limitMs) this.faults.slow++;

    // This is not timed, since half a line gets 500 ms to settle.
    await journal.append({ audit: randomUUID() });

    // Recovery keeps a copy of what a crash tore in the middle of a write in place or an append.
    const copies = [journal.path, ...this.paths.filter(isInPlace)].flatMap(
      (path) => inspectFile(path).savedCopies,
    );
    for (const copy of copies) rmSync(copy);
    this.mendedFiles += copies.length;

    const expected = new Set([
      ...[journal.path, ...this.paths].map((path) => basename(path)),
      'lost+found',
    ]);
    const names = this.paths.flatMap((path) => readdirSync(dirname(path)));
    if (names.some((name) => !expected.has(name))) this.faults.leftovers++;
    const after = accounts.map((account) => account.getSync().balance);
    if (after.some((balance, i) => balance !== books[i].balance)) this.faults.torn++;
  }

  /** Prints where the run stands, and sets the exit status if anything has gone wrong. */
  report(progress) {
    const faults = Object.entries(this.faults).map(([fault, count]) => `${count} ${fault}`);
    const slowest = `slowest next writer ${this.slowestMs.toFixed(0)} ms`;
    const mended = `${this.mendedFiles} half-written files recovered`;
    console.log(
      `${progress}: ${this.transfers} transfers, ${faults.join(', ')}; ${mended}; ${slowest}`,
    );
    if (sum(Object.values(this.faults)) > 0) process.exitCode = 1;
  }
}
