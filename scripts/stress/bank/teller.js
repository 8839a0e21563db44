// Makes random transfers for ever, and writes a byte for each one that is acknowledged.
import assert from 'node:assert/strict';
import { randomInt, randomUUID } from 'node:crypto';
import fs, { writeSync } from 'node:fs';
import { createStm } from 'tfile-stm';
import { openAccounts, OPENING_BALANCE, openJournal, sum } from './accounts.js';

const [name, ...paths] = process.argv.slice(2);
const stm = createStm();
const accounts = openAccounts(stm, paths);
const journal = openJournal(stm, paths);

function transfer(tx) {
  const from = randomInt(accounts.length);
  // A transfer from an account to itself is a commit of one file.
  const to = randomInt(accounts.length);
  const amount = randomInt(1, 100);
  for (const [account, change] of [
    [accounts[from], -amount],
    [accounts[to], amount],
  ]) {
    tx.update(account.at('balance'), (balance) => balance + change);
    tx.update(account.at('turns', name), (count = 0) => count + 1);
  }
  if (amount % 3 > 0) return;
  tx.update(accounts[from].at('entered'), (count = 0) => count + 2);
  for (const change of [-amount, amount]) tx.append(journal, { transfer: randomUUID(), change });
}

async function leaveNote() {
  try {
    await journal.append({ note: randomUUID() });
    writeSync(1, 'n');
  } catch (error) {
    // The journal's lock has been removed in the middle of the append.
    if (error.code !== 'TFILE_UNCERTAIN') throw error;
  }
}

function checkTotal(tx) {
  const total = sum(accounts.map((account) => tx.read(account).balance));
  assert.equal(total, OPENING_BALANCE * accounts.length, 'an attempt saw half a commit');
}

// A kill from outside almost never falls inside a write in place or an append, so some of those
// are cut short from inside. Only they write to a file that has content.
const wholeWrite = fs.writeSync;
let hasCommitted = false;
fs.writeSync = (fd, bytes, offset, length, position) => {
  const isInPlace = position !== undefined && length > 1 && fs.fstatSync(fd).size > 0;
  if (!isInPlace || !hasCommitted || randomInt(8) > 0)
    return wholeWrite(fd, bytes, offset, length, position);
  wholeWrite(fd, bytes, offset, randomInt(1, length), position);
  process.kill(process.pid, 'SIGKILL');
};

// If the run is killed, its end of this pipe closes.
process.stdin.on('end', () => process.exit(1)).resume();

for (let turn = 0; ; turn++) {
  if (turn % 4 === 3) stm.atomicallySync(transfer);
  else await stm.atomically(transfer);
  writeSync(1, '.');
  hasCommitted = true;
  if (turn % 2 === 0) await leaveNote();
  if (turn % 2 === 1) await stm.atomically(checkTotal);
}
