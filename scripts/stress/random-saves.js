// Makes a few seeded random changes and syncs in the current directory. Argument: the seed.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';

const CHANGES = 6;

let state = Number(process.argv[2]) * 7919 + 1;
const below = (count) => (state = (state * 48271) % 2147483647) % count;
const pick = (items) => items[below(items.length)];
const name = () => pick(['a', 'b', 'd/c', 'new']);
const text = () => `${below(1000)} `.repeat(pick([1, 3, 1500]));

function withOpen(path, flags, action) {
  const fd = fs.openSync(path, flags);
  action(fd);
  fs.closeSync(fd);
}

/** Has the system write one page of a file to the disk. Node has no call for that. */
function writeOnePage(path, page) {
  const source = `import ctypes as c, os; c.CDLL(None).sync_file_range(os.open('${path}', 0), c.c_long(${page * 4096}), c.c_long(4096), 7)`;
  execFileSync('/usr/bin/python3', ['-c', source]);
}

const changes = [
  () => fs.writeFileSync(name(), text()),
  () => fs.appendFileSync(name(), text()),
  () => withOpen(name(), 'r+', (fd) => fs.writeSync(fd, text(), below(8))),
  () => fs.truncateSync(name(), below(8)),
  () => (fs.writeFileSync('temporary', text()), fs.renameSync('temporary', name())),
  () => fs.renameSync(name(), name()),
  () => fs.linkSync(name(), 'link'),
  () => fs.unlinkSync(name()),
  () => withOpen(name(), 'r', fs.fsyncSync),
  () => withOpen(name(), 'r', fs.fdatasyncSync),
  () => fs.chmodSync(name(), pick([0o600, 0o640])),
  // The system may write any one page before the others.
  () => {
    withOpen('b', 'r+', (fd) => fs.writeSync(fd, `${below(1000)} `.repeat(3000), 0));
    writeOnePage('b', below(3));
  },
  () => withOpen(pick(['.', 'd']), 'r', fs.fsyncSync),
  // Another program's fsync commits the journal that all files share.
  () => fs.writeFileSync('../unrelated', text(), { flush: true }),
];

for (let i = 0; i < CHANGES; i++) {
  try {
    pick(changes)();
  } catch (error) {
    if (!['ENOENT', 'EEXIST'].includes(error.code)) throw error;
  }
}
// The kit refuses a program that has written nothing.
fs.mkdirSync('end');
