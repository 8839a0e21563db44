/** Each program is safe, and is unsafe without any one of the calls that are marked with a cause. */
import { expect } from 'chai';
import fs from 'node:fs';
import { isWindows, isWine, skipIf } from '../../support/platforms.js';
import { causesOf, isOldOrNew, node, withEachRecorder } from './kit.js';

const textOf = (files, name) => files.has(name) && String(files.get(name));
const UNSYNCED_NAME = /^the directory \S+ is not synced after/;

const PROGRAMS = {
  'replaces a file': {
    calls: [
      `fs.writeFileSync('t', 'new')`,
      [`sync('t')`, /^t is renamed before it is synced/],
      `fs.renameSync('t', 'db')`,
      [`sync('.')`, UNSYNCED_NAME],
    ],
    check: isOldOrNew(),
  },
  'replaces a file through promises': {
    calls: [
      `const file = await fs.promises.open('t', 'w'); await file.write('new')`,
      [`await file.datasync()`, /^t is renamed before/],
      `await file.close(); await fs.promises.rename('t', 'db'); const directory = await fs.promises.open('.', process.platform === 'win32' ? 'r+' : 'r')`,
      [`await directory.sync()`, UNSYNCED_NAME],
      `await directory.close()`,
    ],
    check: isOldOrNew(),
  },
  'makes a file in a new directory': {
    calls: [
      `fs.mkdirSync('d')`,
      [`sync('.')`, /^the directory \. .*mkdir d/],
      `fs.writeFileSync('d/f', 'new')`,
      [`sync('d/f')`, /^d\/f is not synced/],
      [`sync('d')`, /^the directory d /],
    ],
    check: ({ files, stdout }) => !stdout || textOf(files, 'd/f') === 'new',
  },
  'removes a file': {
    calls: [`fs.unlinkSync('db')`, [`sync('.')`, /after "remove db"/]],
    check: ({ files, stdout }) => !stdout || !files.has('db'),
  },
  'appends to a log': {
    calls: [`fs.appendFileSync('db', 'new')`, [`sync('db')`, /^db is not synced/]],
    check: ({ files, stdout }) => textOf(files, 'db').startsWith(stdout ? 'oldnew' : 'old'),
  },
  'truncates a file': {
    calls: [`fs.truncateSync('db', 1)`, [`sync('db')`, /^db is not synced/]],
    check: ({ files, stdout }) => !stdout || textOf(files, 'db') === 'o',
  },
  'keeps a journal while it writes in place': {
    calls: [
      `fs.writeFileSync('journal', 'old.')`,
      [`sync('journal')`, /^journal is not synced/],
      [`sync('.')`, /after "create journal"/],
      `fs.writeFileSync('db', 'new')`,
      [`sync('db')`, /^db is not synced/],
      `fs.unlinkSync('journal')`,
      [`sync('.')`, /after "remove journal"/],
    ],
    check: ({ files, stdout }) =>
      textOf(files, 'journal') === 'old.' ? !stdout : isOldOrNew()({ files, stdout }),
  },
  'writes data, and then a pointer to it in another page': {
    files: { db: '0'.repeat(8192) },
    calls: [
      `const fd = fs.openSync('db', 'r+'); fs.writeSync(fd, 'data', 5000)`,
      [`fs.fdatasyncSync(fd)`, /^db is not synced/],
      `fs.writeSync(fd, '1', 0)`,
    ],
    check: ({ files }) => textOf(files, 'db')[0] !== '1' || textOf(files, 'db').includes('data'),
  },
  'publishes a file by a hard link': {
    calls: [
      `fs.writeFileSync('t', 'new')`,
      [`sync('t')`, /^t is linked before it is synced/],
      `fs.linkSync('t', 'object'); fs.unlinkSync('t')`,
      [`sync('.')`, UNSYNCED_NAME],
    ],
    check: ({ files, stdout }) =>
      textOf(files, 'object') === 'new' || (!stdout && !files.has('object')),
  },
  'writes a file in one directory that names a file in another': {
    files: { 'a/keep': '', 'b/keep': '' },
    calls: [
      `fs.writeFileSync('a/data', '')`,
      [`sync('a')`, /^the directory a /],
      `fs.writeFileSync('b/index', '')`,
    ],
    check: ({ files }) => files.has('a/data') || !files.has('b/index'),
  },
  'saves forty files, one of them in its own way': {
    calls: [
      `for (let n = 0; n < 20; n++) fs.writeFileSync('cache' + n, 'x'); fs.writeFileSync('t', 'new')`,
      [`sync('t')`, /^t is renamed before/],
      `fs.renameSync('t', 'db'); for (let n = 20; n < 39; n++) fs.writeFileSync('cache' + n, 'x')`,
      [`sync('.')`, /after "rename t to db"/],
    ],
    check: isOldOrNew(),
  },
  ...(!isWindows && {
    'makes a file private': {
      calls: [
        `fs.chmodSync('db', 0o600); sync('db', 'fdatasyncSync')`,
        [`sync('db')`, /^db is not synced after its mode/],
      ],
      check: ({ directory, stdout }) =>
        !stdout || (fs.statSync(`${directory}/db`).mode & 0o777) === 0o600,
    },
    'points a symbolic link at a new version': {
      calls: [
        `fs.mkdirSync('v2'); fs.writeFileSync('v2/f', '')`,
        [`sync('v2')`, /^the directory v2 /],
        [`sync('.')`, /after "mkdir v2"/],
        `fs.symlinkSync('v2', 't'); fs.renameSync('t', 'current')`,
      ],
      check: ({ files }) => !files.has('current') || files.has('v2/f'),
    },
    'appends with O_DSYNC': {
      calls: [
        `let flags = fs.constants.O_WRONLY | fs.constants.O_APPEND`,
        [`flags |= fs.constants.O_DSYNC`, /^db is not synced/],
        `fs.writeSync(fs.openSync('db', flags), 'new')`,
      ],
      check: ({ files, stdout }) => !stdout || textOf(files, 'db') === 'oldnew',
    },
  }),
};

withEachRecorder('a program that lacks one call', (recorder) => {
  for (const [title, { calls, check, files = { db: 'old' } }] of Object.entries(PROGRAMS)) {
    skipIf(isWine && title.includes('forty'), 'it takes over five minutes on Wine').it(
      `is told from one that ${title} safely`,
      async () => {
        const without = (missing?) => {
          const lines = calls.filter((call) => call !== missing).map((call) => [call].flat()[0]);
          return causesOf({
            recorder,
            files,
            check,
            command: node(`(async () => { ${lines.join(';\n')}; saved(); })()`),
          });
        };
        expect(await without()).to.eql([]);
        for (const call of calls.filter(Array.isArray)) {
          const causes = await without(call);
          expect(causes, `without ${call[0]}`).to.have.length(1);
          expect(causes[0], `without ${call[0]}`).to.match(call[1]);
        }
      },
    );
  }
});
