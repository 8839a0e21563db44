// The stores that are compared. Each keeps the same document, and can add 1 to its counter.
import fs from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { counted, documentOf, textOf, writeDurably } from './documents.js';

const readJson = (path) => JSON.parse(fs.readFileSync(path, 'utf8'));

const openers = {
  async tfile(path) {
    const file = (await import('tfile-stm')).tfile(path);
    return { get: () => file.get(), update: () => file.update(counted) };
  },

  /** proper-lockfile with jittered retries of 2 to 8 ms, a reread, and write-file-atomic. */
  async 'by hand'(path) {
    const { lock } = await import('proper-lockfile');
    const { default: writeFileAtomic } = await import('write-file-atomic');
    const retries = { retries: 100, forever: true, factor: 1, minTimeout: 2, maxTimeout: 8 };
    const jittered = () => ({ ...retries, minTimeout: 2 + Math.random() * 6 });
    async function update() {
      const release = await lock(path, { retries: jittered() });
      await writeFileAtomic(
        path,
        textOf(counted(JSON.parse(await fs.promises.readFile(path, 'utf8')))),
      );
      await release();
    }
    return { get: () => readJson(path), update };
  },

  floor(path) {
    let document = readJson(path);
    return {
      get: () => readJson(path),
      update: () => writeDurably(path, textOf((document = counted(document)))),
    };
  },

  /** The directories, renames and fsyncs of tfile's lock and commit, with no checks and no library. */
  protocol(path) {
    const [lock, fsync] = [`${path}.lock`, promisify(fs.fsync)];
    const directories = [lock, `${lock}/token`];
    const staged = `${directories[1]}/file`;
    async function sync(name) {
      const fd = fs.openSync(name, 'r');
      await fsync(fd);
      fs.closeSync(fd);
    }
    async function update() {
      for (const directory of directories) fs.mkdirSync(directory);
      fs.writeFileSync(staged, textOf(counted(readJson(path))));
      await sync(staged);
      fs.renameSync(staged, path);
      await sync(join(path, '..'));
      for (const directory of directories.toReversed()) fs.rmdirSync(directory);
    }
    return { get: () => readJson(path), update };
  },

  async SQLite(path) {
    const db = new (await import('better-sqlite3')).default(`${path}.db`, { timeout: 60_000 });
    db.pragma('journal_mode = WAL');
    db.pragma('synchronous = FULL');
    db.exec('CREATE TABLE IF NOT EXISTS documents (id INTEGER PRIMARY KEY, json TEXT)');
    db.prepare('INSERT OR IGNORE INTO documents VALUES (1, ?)').run(textOf(readJson(path)));
    const select = db.prepare('SELECT json FROM documents WHERE id = 1').pluck();
    const write = db.prepare('UPDATE documents SET json = ? WHERE id = 1');
    const get = () => JSON.parse(select.get());
    const update = db.transaction(() => write.run(textOf(counted(get()))));
    return { get, update: () => update.immediate() };
  },

  async conf(path) {
    const conf = new (await import('conf')).default({ cwd: join(path, '..'), configName: 'conf' });
    return { get: () => conf.store, update: () => conf.set('count', conf.get('count') + 1) };
  },

  async lowdb(path) {
    const db = await (await import('lowdb/node')).JSONFilePreset(path, {});
    return { get: () => readJson(path), update: () => db.update((data) => data.count++) };
  },
};

/** Opens the contender `name` on its file in `directory`, which is made if it is missing. */
export function open(name, directory) {
  const path = join(directory, `${name}.json`);
  if (!fs.existsSync(path)) fs.writeFileSync(path, textOf(documentOf()));
  return openers[name](path);
}

export async function openAll(names, directory) {
  const stores = {};
  for (const name of names) stores[name] = await open(name, directory);
  return stores;
}

/** Throws unless every store's counter is at `count`. */
export async function checkCounts(stores, count) {
  for (const [name, store] of Object.entries(stores)) {
    const found = (await store.get()).count;
    if (found !== count) throw new Error(`${name} counted to ${found}, not ${count}`);
  }
}
