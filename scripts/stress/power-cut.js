// `npm run power-cut -- [cuts]`: transfers between two ext4 images, which are copied while still
// mounted. A copy holds only what reached the device, as a disk does after a power cut.
import { execFileSync } from 'node:child_process';
import { randomInt } from 'node:crypto';
import {
  copyFileSync,
  mkdirSync,
  mkdtempSync,
  renameSync,
  rmSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Bank } from './bank/accounts.js';

const IMAGE_BYTES = 16 * 1024 * 1024;

const wanted = Number(process.argv[2] ?? 100);
if (!(wanted > 0)) throw new Error('Usage: npm run power-cut -- [how many cuts]');
if (process.platform !== 'linux' || process.getuid() !== 0) {
  console.error('Nothing was tested: mounting disk images needs root, on Linux.');
  process.exit(2);
}

const run = (command, ...args) =>
  execFileSync(command, args, { stdio: ['ignore', 'ignore', 'inherit'] });
const root = mkdtempSync(join(tmpdir(), 'tfile-power-cut-'));
const disks = ['a', 'b'].map((name) => ({
  image: join(root, `${name}.img`),
  at: join(root, name),
  isMounted: false,
}));

function mount(disk) {
  // Left alone, ext4 would commit its journal every five seconds and hide a missing fsync.
  run('mount', '-o', 'loop,commit=600', disk.image, disk.at);
  disk.isMounted = true;
}

function unmount(disk) {
  if (disk.isMounted) run('umount', disk.at);
  disk.isMounted = false;
}

function cutPower() {
  for (const { image } of disks) copyFileSync(image, `${image}.cut`);
  for (const disk of disks) {
    unmount(disk);
    renameSync(`${disk.image}.cut`, disk.image);
    mount(disk);
  }
}

let isInterrupted = false;
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => (isInterrupted = true));

try {
  for (const disk of disks) {
    mkdirSync(disk.at);
    writeFileSync(disk.image, '');
    truncateSync(disk.image, IMAGE_BYTES);
    run('mkfs.ext4', '-q', '-I', '256', '-E', 'lazy_itable_init=0,lazy_journal_init=0', disk.image);
    mount(disk);
  }
  const names = [
    'a/x/1.json',
    'a/y/2.json',
    'a/y/in-place-3.json',
    'b/4.json',
    'b/in-place-5.json',
  ];
  const bank = new Bank(names.map((path) => join(root, path)));
  await bank.audit();
  for (let cuts = 1; cuts <= wanted && !isInterrupted; cuts++) {
    const teller = await bank.hire('ada');
    await sleep(randomInt(0, 50));
    await teller.kill();
    cutPower();
    await bank.audit();
    if (cuts % 10 === 0 || cuts === wanted) bank.report(`${cuts} power cuts`);
  }
} finally {
  disks.forEach(unmount);
  rmSync(root, { recursive: true });
}
