// A command-line tool whose settings come from defaults, the user's file, a project file, variables
// and flags. With arguments it is the tool. With none, it shows itself at work in a temporary directory.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { appConfig, atomically, TFileError } from 'tfile-stm';
import { openConfig, schema } from './lib/config.cjs';

const KEYS = Object.keys(schema.shape);
const USAGE = `Usage: config-tool [--host <host>] [--port <port>] config <command>
  get <key>
  set <key> <value> [--project]
  unset <key> [--project]
  list [--show-origin]
Keys: ${KEYS.join(', ')}`;

const OPTIONS = {
  host: { type: 'string' },
  port: { type: 'string' },
  project: { type: 'boolean' },
  'show-origin': { type: 'boolean' },
};

async function tool() {
  const { values, positionals } = parseArgs({ options: OPTIONS, allowPositionals: true });
  const config = openConfig({ appConfig }, { host: values.host, port: values.port });
  const layer = values.project ? config.project : config.user;
  const [group, name, key, text] = positionals;
  const command = group === 'config' && (name === 'list' || KEYS.includes(key)) && name;

  if (command === 'get') {
    console.log(await config.at(key).get());
  } else if (command === 'set' && text !== undefined) {
    await layer.at(key).set(key === 'host' ? text : Number(text));
  } else if (command === 'unset') {
    await layer.at(key).delete();
  } else if (command === 'list') {
    // One transaction reads every value and its origin from the same instant.
    const lines = await atomically((tx) =>
      KEYS.map((each) => {
        const line = `${each}=${tx.read(config.at(each))}`;
        return values['show-origin'] ? `${describe(tx.read(config.origin(each)))}\t${line}` : line;
      }),
    );
    console.log(lines.join('\n'));
  } else {
    console.error(USAGE);
    process.exitCode = 2;
  }
}

function describe({ layer, path, variable }) {
  return [layer, path ?? variable].filter(Boolean).join(':');
}

function demonstrate() {
  const home = mkdtempSync(join(tmpdir(), 'config-tool-'));
  process.on('exit', () => rmSync(home, { recursive: true, force: true }));

  function run(...args) {
    const env = {
      ...process.env,
      XDG_CONFIG_HOME: home,
      TFILE_EXAMPLE_HOST: 'staging',
      FORCE_COLOR: '0',
    };
    const { status, stdout, stderr } = spawnSync(
      process.execPath,
      [process.argv[1], 'config', ...args],
      {
        cwd: home,
        env,
      },
    );
    process.stdout.write(`$ config-tool config ${args.join(' ')}\n${stdout}${stderr}`);
    return { status, output: String(stdout).trim() };
  }

  // The file as someone wrote it for version 0.
  const path = join(home, 'tfile-example', 'config.toml');
  mkdirSync(join(home, 'tfile-example'));
  writeFileSync(path, '# Staging\nport = 8080 # behind the proxy\ntimeout = 30\n');

  assert.equal(run('get', 'timeoutMs').output, '30000'); // migrated
  assert.equal(run('set', 'port', '9090').status, 0);
  assert.equal(run('set', 'port', '99999').status, 1); // refused by the schema
  assert.deepEqual(run('list', '--show-origin', '--port', '443').output.split('\n'), [
    'env:TFILE_EXAMPLE_HOST\thost=staging',
    'overrides\tport=443',
    `user:${path}\ttimeoutMs=30000`,
  ]);

  const saved = readFileSync(path, 'utf8');
  console.log(`\n${saved}`);
  assert.match(saved, /^# Staging$/m);
  assert.match(saved, /^port = 9090 # behind the proxy$/m);
  assert.match(saved, /^timeoutMs = 30000$/m);
  assert.doesNotMatch(saved, /host/); // defaults and variables are not saved
}

if (process.argv.length === 2) {
  demonstrate();
} else {
  tool().catch((error) => {
    if (!(error instanceof TFileError) && !error.code?.startsWith('ERR_PARSE_ARGS')) throw error;
    console.error(error.message);
    process.exitCode = 1;
  });
}
