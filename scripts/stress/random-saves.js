// Makes a few seeded random changes and syncs in the current directory. Argument: the seed.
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
