// Prints how long a new process takes to import a library and read three layers of settings with it.
const [name, directory] = process.argv.slice(2);
const defaults = { count: -1, server: { host: 'localhost' } };
process.chdir(`${directory}/project`);
process.env.XDG_CONFIG_HOME = `${directory}/home`;

const readers = {
  async tfile() {
    const { appConfig } = await import('tfile-stm');
    const system = `${directory}/system.json`;
    return appConfig('cli', { default: defaults, system, project: 'cli.config.json' }).get();
  },
  async c12() {
    const { loadConfig } = await import('c12');
    // c12 has no fixed places for such layers, so they are given as files to extend.
    const overrides = {
      extends: [`${directory}/home/cli/config.json`, `${directory}/system.json`],
    };
    return (await loadConfig({ name: 'cli', defaults, overrides, rcFile: false })).config;
  },
};

const startedAt = process.hrtime.bigint();
const { count, server } = await readers[name]();
const ms = Number(process.hrtime.bigint() - startedAt) / 1e6;
const isMerged = server.host && server.system && server.user && server.project;
if (count !== 2 || !isMerged) throw new Error(`${name} misread the layers`);
console.log(ms);
