// Prints how long a new process takes to import a store, read a file and change one key of it.
const [name, directory] = process.argv.slice(2);
const path = `${directory}/config.json`;
const counted = (document) => ({ ...document, count: document.count + 1 });

async function withTFile(file, change) {
  const ref = (await import('tfile-stm')).tfile(file, { default: { count: 0 } });
  const before = (await ref.get()).count;
  return (await change(ref)).count - before;
}

const programs = {
  tfile: () => withTFile(path, (ref) => ref.update(counted)),
  edit: () => withTFile(path, (ref) => ref.edit((draft) => draft.count++)),
  'new directory': () =>
    withTFile(`${directory}/${process.pid}/config.json`, (ref) => ref.update(counted)),

  async conf() {
    const conf = new (await import('conf')).default({ cwd: directory });
    const before = conf.get('count');
    conf.set('count', before + 1);
    return conf.get('count') - before;
  },

  async 'by hand'() {
    const [{ readFile }, { lock }, { default: writeFileAtomic }] = await Promise.all([
      import('node:fs/promises'),
      import('proper-lockfile'),
      import('write-file-atomic'),
    ]);
    const read = async () => JSON.parse(await readFile(path, 'utf8'));
    const before = (await read()).count;
    const release = await lock(path);
    const next = counted(await read());
    await writeFileAtomic(path, `${JSON.stringify(next, null, 2)}\n`);
    await release();
    return next.count - before;
  },
};

const startedAt = process.hrtime.bigint();
const added = await programs[name]();
const ms = Number(process.hrtime.bigint() - startedAt) / 1e6;
if (added !== 1) throw new Error(`${name} added ${added}`);
console.log(ms);
