// ext4 images whose power can be cut. An image is copied while it is still mounted. The copy holds
// only what reached the device, as a disk does after a power cut, and it then replaces the image.
import { execFileSync } from 'node:child_process';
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

const IMAGE_BYTES = 16 * 1024 * 1024;

const run = (command, ...args) =>
  execFileSync(command, args, { stdio: ['ignore', 'ignore', 'inherit'] });

function mount(disk) {
  // Left alone, ext4 would commit its journal every five seconds and hide a missing fsync.
  run('mount', '-o', 'loop,commit=600', disk.image, disk.at);
  disk.isMounted = true;
}

function unmount(disk) {
  if (disk.isMounted) run('umount', disk.at);
  disk.isMounted = false;
}

function format(disk) {
  mkdirSync(disk.at);
  writeFileSync(disk.image, '');
  truncateSync(disk.image, IMAGE_BYTES);
  run('mkfs.ext4', '-q', '-I', '256', '-E', 'lazy_itable_init=0,lazy_journal_init=0', disk.image);
  mount(disk);
}

/**
 * Mounts a new image at each of `names` in a new directory, runs `action`, and removes them again.
 * `action` gets that directory as `root`, `cutPower`, and `isInterrupted` to tell it when to stop.
 */
export async function withImages(names, action) {
  if (process.platform !== 'linux' || process.getuid() !== 0) {
    console.error('Nothing was tested: mounting disk images needs root, on Linux.');
    process.exit(2);
  }
  const root = mkdtempSync(join(tmpdir(), 'tfile-power-cut-'));
  const disks = names.map((name) => ({ image: join(root, `${name}.img`), at: join(root, name) }));
  let isInterrupted = false;
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => (isInterrupted = true));

  function cutPower() {
    for (const { image } of disks) copyFileSync(image, `${image}.cut`);
    for (const disk of disks) {
      unmount(disk);
      renameSync(`${disk.image}.cut`, disk.image);
      mount(disk);
    }
  }

  try {
    disks.forEach(format);
    await action({ root, cutPower, isInterrupted: () => isInterrupted });
  } finally {
    disks.forEach(unmount);
    rmSync(root, { recursive: true });
  }
}
