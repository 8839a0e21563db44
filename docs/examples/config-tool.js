// A command-line tool whose settings come from defaults, the user's file, a project file, variables
// and flags. With arguments it is the tool. With none, it shows itself at work in a temporary home.
import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { createStm } from 'tfile-stm';
import { openSettings } from './lib/config.cjs';

const USAGE = `Usage: config-tool [--config <file>] [--host <host>] [--port <port>] config <command>
Commands: get <key> | set <key> <value> [--project] | unset <key> [--project] | list [--show-origin] | history`;
const [TEXT, FLAG] = [{ type: 'string' }, { type: 'boolean' }];
const options = { config: TEXT, host: TEXT, port: TEXT, project: FLAG, 'show-origin': FLAG };

/** Runs one command, and gives the lines to print. */
async function tool(stm, args, surroundings) {
  const { values, positionals } = parseArgs({ args, options, allowPositionals: true });
  const { config: file, host, port } = values;
  const given = { file, overrides: { host, port }, ...surroundings };
  const { config, history, change } = openSettings(stm, given);
  const [group, name, key, text] = positionals;
  const is = (command, count) =>
    group === 'config' && name === command && positionals.length === count;

  if (is('set', 4) || is('unset', 3))
    return change(values.project || file ? 'project' : 'user', key, text).then(() => []);
  if (is('history', 2)) return (await history.tail(20)).map((entry) => JSON.stringify(entry));
  if (!is('get', 3) && !is('list', 2)) throw new Error(USAGE);
  // One transaction reads every value and its origin from the same instant.
  return stm.atomically((tx) => {
    const all = tx.read(config);
    if (key && !Object.hasOwn(all, key)) throw new Error(`There is no setting ${key}.`);
    if (key) return [String(all[key])];
    const origin = (each) => Object.values(tx.read(config.origin(each))).join(':');
    return Object.keys(all).map(
      (each) => `${values['show-origin'] ? `${origin(each)}\t` : ''}${each}=${all[each]}`,
    );
  });
}

async function demonstrate() {
  const home = mkdtempSync(join(tmpdir(), 'config-tool-'));
  process.on('exit', () => rmSync(home, { recursive: true, force: true }));
  const stm = createStm({ home });
  const surroundings = { cwd: home, stopAt: home, variables: { TFILE_EXAMPLE_HOST: 'staging' } };
  const run = (...args) => tool(stm, ['config', ...args], surroundings);

  // The file as someone wrote it for version 0.
  const file = stm.appFile('tfile-example', 'config.toml', { format: 'text' });
  await file.set('# Staging\nport = 8080 # behind the proxy\ntimeout = 30\n');

  assert.deepEqual(await run('get', 'timeoutMs'), ['30000']); // migrated
  await run('set', 'port', '9090');
  await assert.rejects(run('set', 'port', '99999'), { code: 'TFILE_SCHEMA' });
  await assert.rejects(run('set', 'prot', '1'), /Did you mean port\?/);
  console.log((await run('list', '--show-origin', '--port', '443')).join('\n'));
  assert.deepEqual(await run('history'), ['{"layer":"user","key":"port","text":"9090"}']);
  console.log(`\n${readFileSync(file.path, 'utf8')}`);
}

const args = process.argv.slice(2);
(args.length > 0 ? tool(createStm(), args) : demonstrate()).then(
  (lines) => lines?.forEach((line) => console.log(line)),
  (error) => {
    console.error(error.message);
    process.exitCode = 1;
  },
);
