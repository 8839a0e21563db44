// A command-line tool whose config file has comments, a schema and a migration.
// With arguments it is the tool: `get [key]`, `set <key> <value>`, `reset <key>` or `path`.
// With none, it shows itself at work in a temporary directory.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { appFile, TFileError } from 'tfile-stm';
import { openConfig, schema } from './lib/config.cjs';

const config = openConfig({ appFile });

async function tool(command, key, text) {
  const isKey = Object.hasOwn(schema.shape, key);
  if (command === 'path') {
    console.log(config.path);
  } else if (command === 'get' && (isKey || key === undefined)) {
    console.log(await (isKey ? config.at(key) : config).get());
  } else if (command === 'set' && isKey && text !== undefined) {
    await config.at(key).set(key === 'host' ? text : Number(text));
  } else if (command === 'reset' && isKey) {
    await config.at(key).delete();
  } else {
    console.error('Usage: config-tool get [key] | set <key> <value> | reset <key> | path');
    console.error(`Keys: ${Object.keys(schema.shape).join(', ')}`);
    process.exitCode = 2;
  }
}

function demonstrate() {
  const home = mkdtempSync(join(tmpdir(), 'config-tool-'));
  process.on('exit', () => rmSync(home, { recursive: true, force: true }));

  function run(...args) {
    const env = { ...process.env, XDG_CONFIG_HOME: home, FORCE_COLOR: '0' };
    const { status, stdout, stderr } = spawnSync(process.execPath, [process.argv[1], ...args], {
      env,
    });
    process.stdout.write(`$ config-tool ${args.join(' ')}\n${stdout}${stderr}`);
    return { status, output: String(stdout).trim() };
  }

  // The file as someone wrote it for version 0.
  const path = join(home, 'tfile-example', 'config.toml');
  mkdirSync(join(home, 'tfile-example'));
  writeFileSync(path, '# Staging\nport = 8080 # behind the proxy\ntimeout = 30\n');

  assert.equal(run('get', 'timeoutMs').output, '30000'); // migrated
  assert.equal(run('get', 'host').output, 'localhost'); // from the default
  assert.equal(run('set', 'port', '9090').status, 0);
  assert.equal(run('set', 'port', '99999').status, 1); // refused by the schema

  const saved = readFileSync(path, 'utf8');
  console.log(`\n${saved}`);
  assert.match(saved, /^# Staging$/m);
  assert.match(saved, /^port = 9090 # behind the proxy$/m);
  assert.match(saved, /^timeoutMs = 30000$/m);
  assert.doesNotMatch(saved, /host/); // defaults are not saved
}

if (process.argv.length === 2) {
  demonstrate();
} else {
  tool(...process.argv.slice(2)).catch((error) => {
    if (!(error instanceof TFileError)) throw error;
    console.error(error.message);
    process.exitCode = 1;
  });
}
