/**
 * Finds the file descriptors that this process inherited. At startup, Node marks the low
 * descriptors close-on-exec and opens its own among them, so neither a flag nor a number shows
 * which were inherited. Their targets do: each of Node's event loops owns some anonymous inodes,
 * such as an epoll instance, and both ends of some pipes.
 */
import { constants, lstatSync, readdirSync, readlinkSync } from 'node:fs';

interface Descriptor {
  readonly fd: number;
  /** A path, or a name such as `pipe:[123]`, which both ends of the pipe share. */
  readonly target: string;
  readonly isWritable: boolean;
}

/**
 * The inherited descriptors above 2, or none on a system without Linux's /proc. Call it before
 * opening a file or using a standard stream, since what those open would count as inherited.
 */
export function inheritedDescriptors(): number[] {
  const open = descriptorsOf('self');
  const anonymous = open.filter(({ target }) => target.startsWith('anon_inode:'));
  // Node's first descriptor is anonymous, and took the lowest number that was free.
  const firstOfNode = Math.min(...anonymous.map(({ fd }) => fd));
  const inParent = new Set(descriptorsOf(process.ppid).map(({ target }) => target));

  function isInherited(descriptor: Descriptor): boolean {
    const { fd, target, isWritable } = descriptor;
    if (anonymous.includes(descriptor)) return false;
    const hasBothEnds =
      target.startsWith('pipe:') &&
      open.some((other) => other.target === target && other.isWritable !== isWritable);
    // `make` passes on both ends of its jobserver pipe, so that pipe looks like one of Node's.
    return !hasBothEnds || fd < firstOfNode || inParent.has(target);
  }

  return open.filter((each) => each.fd > 2 && isInherited(each)).map(({ fd }) => fd);
}

function descriptorsOf(pid: number | 'self'): Descriptor[] {
  const directory = `/proc/${pid}/fd`;
  return orNone(() => readdirSync(directory)).flatMap((name) =>
    orNone(() => {
      const link = `${directory}/${name}`;
      // The mode of the link shows how the descriptor was opened.
      const isWritable = (lstatSync(link).mode & constants.S_IWUSR) !== 0;
      return [{ fd: Number(name), target: readlinkSync(link), isWritable }];
    }),
  );
}

/** Ignores errors: /proc may be absent or unreadable, and a listed descriptor may have closed. */
function orNone<T>(read: () => T[]): T[] {
  try {
    return read();
  } catch {
    return [];
  }
}
