import { mkdirSync, mkdtempSync, readdirSync, readFileSync, realpathSync } from 'node:fs';
import { rmSync, writeFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join, sep } from 'node:path';
import { isWindows } from './platforms.js';

/** Gives each test of the enclosing suite a fresh directory, and removes it afterwards. */
export function useDirectory(parent = tmpdir()) {
  let root = '';
  beforeEach(() => {
    root = realpathSync(mkdtempSync(join(parent, 'tfile-')));
  });
  afterEach(() => {
    const options = { recursive: true, force: true };
    // Windows removes nothing until a killed child, or a watcher that is ending, has closed it.
    return isWindows ? rm(root, { ...options, maxRetries: 10 }) : rmSync(root, options);
  });

  const path = (...names) => join(root, ...names);
  return {
    path,
    /** Writes a file as an editor would, and gives its path. */
    write(name, content, options?) {
      mkdirSync(dirname(path(name)), { recursive: true });
      writeFileSync(path(name), content, options);
      return path(name);
    },
    read: (name) => readFileSync(path(name), 'utf8'),
    json: (name) => JSON.parse(readFileSync(path(name), 'utf8')),
    /** Everything below the directory, sorted, with `/` as the separator on every system. */
    list: (name = '') =>
      readdirSync(path(name), { recursive: true })
        .map((each) => String(each).replaceAll(sep, '/'))
        .sort(),
  };
}
