// An installer that registers a tool in four files that belong to other programs. With arguments it
// is that installer. With none, it shows itself at work in a temporary home.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { appFile, blocks, plan, planUndo, tfile } from 'tfile-stm';

function register(tx) {
  const server = { command: 'my-cli', args: ['serve'] };
  tx.write(tfile('~/.editor/mcp.json').at('servers', 'my-cli'), server);
  tx.write(tfile('~/.agent/config.toml').at('mcp_servers', 'my-cli'), server);
  tx.write(
    tfile('~/.zshrc', { format: blocks() }).at('my-cli'),
    'export PATH="$HOME/.my-cli:$PATH"\n',
  );
  tx.update(tfile('~/.gitignore', { format: 'lines', default: [] }), (lines) =>
    lines.includes('.my-cli') ? lines : [...lines, '.my-cli'],
  );
}

async function installer(command, flag) {
  if (!['install', 'uninstall'].includes(command) || ![undefined, '--dry-run'].includes(flag))
    throw new Error('Usage: installer install|uninstall [--dry-run]');
  const receipt = appFile('my-cli', 'installed.json', { kind: 'state' });
  const change = command === 'install' ? await plan(register) : await planUndo(receipt);
  if (flag) return void process.stdout.write(change.diff());

  await change.apply(command === 'install' ? { receipt } : {});
  for (const { path, kind } of change.files) console.log(`${kind} ${path}`);
  for (const { path, keys } of change.kept ?? [])
    console.log(`kept your ${keys.join('.')} in ${path}`);
}

function demonstrate() {
  const home = mkdtempSync(join(tmpdir(), 'installer-'));
  process.on('exit', () => rmSync(home, { recursive: true, force: true }));
  mkdirSync(join(home, '.editor'));
  writeFileSync(join(home, '.editor/mcp.json'), '{\n  // My servers\n  "servers": {}\n}\n');
  writeFileSync(join(home, '.zshrc'), 'alias ll="ls -l"');

  const contents = () =>
    readdirSync(home, { recursive: true, withFileTypes: true }).map((entry) => {
      const path = join(entry.parentPath, entry.name);
      return [path, entry.isFile() && readFileSync(path, 'utf8')];
    });
  function run(...args) {
    const env = {
      ...process.env,
      HOME: home,
      USERPROFILE: home,
      XDG_STATE_HOME: join(home, '.local/state'),
    };
    const output = execFileSync(process.execPath, [process.argv[1], ...args], { cwd: home, env });
    process.stdout.write(`$ installer ${args.join(' ')}\n${output}`);
    return String(output);
  }

  const before = contents();
  assert.match(run('install', '--dry-run'), /^\+\.my-cli$/m);
  assert.deepEqual(contents(), before);
  run('install');
  assert.equal(run('install'), ''); // nothing is left to do
  run('uninstall');
  assert.deepEqual(contents(), before);
  console.log('The home is as it was.');
}

if (process.argv.length === 2) {
  demonstrate();
} else {
  installer(...process.argv.slice(2)).catch((error) => {
    console.error(error.message);
    process.exitCode = 1;
  });
}
