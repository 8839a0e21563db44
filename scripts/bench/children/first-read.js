// Prints how long a new process takes to import a store and read a file with it.
const [name, directory] = process.argv.slice(2);
const path = `${directory}/config.json`;

const readers = {
  tfile: async () => (await import('tfile-stm')).tfile(path).get(),
  lowdb: async () => (await (await import('lowdb/node')).JSONFilePreset(path, {})).data,
  conf: async () => new (await import('conf')).default({ cwd: directory }).store,
};

// Not `performance`, whose loading would then be free to any store that uses it.
const startedAt = process.hrtime.bigint();
const { count } = await readers[name]();
const ms = Number(process.hrtime.bigint() - startedAt) / 1e6;
if (count !== 0) throw new Error(`${name} misread the file`);
console.log(ms);
