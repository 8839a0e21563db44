import { mkdirSync, mkdtempSync, readdirSync, readFileSync, realpathSync } from 'node:fs';
import { rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';

/** Gives each test of the enclosing suite a fresh directory, and removes it afterwards. */
export function useDirectory() {
  let root = '';
  beforeEach(() => {
    root = realpathSync(mkdtempSync(join(tmpdir(), 'tfile-')));
  });
  afterEach(() => rmSync(root, { recursive: true, force: true }));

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
    /** Everything below the directory, sorted. */
    list: (name = '') => readdirSync(path(name), { recursive: true }).map(String).sort(),
  };
}
