// `npm run wine -- [mocha's arguments]`: the tests on Node's Windows build, under Wine.
// docs/platforms.md says what that can and cannot show.
//
// It needs 64-bit Wine (`apt install wine wine64`) and a node.exe. Set TFILE_WINE_NODE to the path of
// one; otherwise it is fetched from conda-forge, if micromamba is installed. The Wine prefix and a
// copy of the checkout are kept in ~/.cache/tfile-wine, which may be deleted between runs.
//
// Four things differ from a run on Linux:
// - esbuild's WebAssembly build compiles the tests, since esbuild.exe does not start on Wine 8.
// - The PostgreSQL server runs on Linux, and only its clients run under Wine.
// - The tests of the `tfile` command run the built file with Node, and not npm's tfile.cmd.
// - The tests in which four writers share a counter make 200 updates, and not 1,000.
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { createHash, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import { createServer } from 'node:net';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'tfile-wine');
/** Each checkout has its own copy and its own Wine prefix, so that two can be tested at once. */
const WORK = join(CACHE, createHash('sha256').update(ROOT).digest('hex').slice(0, 12));
const COPY = join(WORK, 'checkout', 'tfile');

/** Every system call is a round trip to Wine's one server process, so tests take much longer. */
const MOCHA_FLAGS = ['--timeout', '300000', '--slow', '20000', '--extension', 'slow.ts'];

const wineEnv = { WINEDEBUG: '-all', ...process.env, WINEPREFIX: join(WORK, 'prefix') };

const isInstalled = (command) => !spawnSync(command, ['--version'], { env: wineEnv }).error;
const run = (command, args, options) =>
  execFileSync(command, args, { stdio: ['ignore', 'inherit', 'inherit'], ...options });

function fail(message) {
  console.error(message);
  process.exit(1);
}

/** Runs `setUp` unless it has already succeeded for this `version` of its input. */
function cached(stamp, version, setUp) {
  if (fs.existsSync(stamp) && fs.readFileSync(stamp, 'utf8') === version) return;
  fs.rmSync(stamp, { force: true });
  setUp();
  fs.writeFileSync(stamp, version);
}

/** The path of node.exe, which is fetched from conda-forge if the user has named none. */
function findNode() {
  const named = process.env.TFILE_WINE_NODE;
  if (named && !fs.existsSync(named)) fail(`TFILE_WINE_NODE is ${named}, which does not exist.`);
  if (named) return resolve(named);
  const folder = join(CACHE, 'node');
  cached(`${folder}.done`, '20', () => {
    if (!isInstalled('micromamba')) {
      fail(
        "Node's Windows build is missing. Download the x64 node.exe from nodejs.org and set " +
          'TFILE_WINE_NODE to its path, or install micromamba, with which this script fetches it.',
      );
    }
    const flags = '--yes --platform win-64 --no-deps --override-channels -c conda-forge';
    run('micromamba', ['create', '-p', folder, ...flags.split(' '), 'nodejs=20']);
  });
  return join(folder, 'node.exe');
}

/** Copies the checkout, since its node_modules holds programs that were built for this system. */
function copyCheckout() {
  fs.mkdirSync(COPY, { recursive: true });
  const namesIn = (folder) =>
    fs.readdirSync(folder).filter((name) => !['node_modules', '.git'].includes(name));
  for (const name of namesIn(COPY)) fs.rmSync(join(COPY, name), { recursive: true });
  const filter = (path) => !path.endsWith('/node_modules');
  for (const name of namesIn(ROOT)) {
    fs.cpSync(join(ROOT, name), join(COPY, name), { recursive: true, filter });
  }
  // The tests look for the public corpus beside the checkout.
  fs.rmSync(join(COPY, '../shared'), { force: true });
  fs.symlinkSync(join(ROOT, '../shared'), join(COPY, '../shared'));
}

/** esbuild.exe needs a library that Wine 8 lacks, so esbuild's WebAssembly build takes its place. */
function installPackages() {
  const lock = fs.readFileSync(join(ROOT, 'package-lock.json'), 'utf8');
  cached(join(WORK, 'packages.done'), lock, () => {
    const { version } = JSON.parse(lock).packages['node_modules/esbuild'];
    const flags = '--include=dev --omit=optional --ignore-scripts --no-audit --no-fund'.split(' ');
    const wasm = join(WORK, 'esbuild');
    run('npm', ['ci', '--prefix', COPY, ...flags]);
    run('npm', ['install', '--prefix', wasm, ...flags, `esbuild-wasm@${version}`]);
    const esbuild = join(COPY, 'node_modules/esbuild');
    fs.rmSync(esbuild, { recursive: true });
    fs.cpSync(join(wasm, 'node_modules/esbuild-wasm'), esbuild, { recursive: true });
  });
}

/**
 * PostgreSQL refuses to run as an administrator, which every user of Wine is. So a test that needs
 * a server connects here and sends `key`, and is then joined to the usual program on this side.
 */
async function servePostgres(key) {
  const listener = createServer({ allowHalfOpen: true }, (socket) => {
    socket.on('error', () => {});
    socket.once('data', (sent) => {
      if (String(sent) !== key) return void socket.destroy();
      const program = join(ROOT, 'fixtures/programs/postgres-server.js');
      const child = spawn(process.execPath, [program], { stdio: ['pipe', 'pipe', 'inherit'] });
      socket.on('close', () => child.stdin.end()).pipe(child.stdin);
      child.stdout.pipe(socket);
    });
  });
  await once(listener.listen(0, '127.0.0.1').unref(), 'listening');
  return listener.address().port;
}

/** Runs mocha, and gives its status. Node under Wine cannot write to a Unix pipe, but can to a file. */
async function runMocha(node, args) {
  const key = randomUUID();
  const env = {
    ...wineEnv,
    // esbuild's WebAssembly build starts `node` from the PATH.
    WINEPATH: `Z:${join(node, '..').replaceAll('/', '\\')}`,
    TFILE_TEST_WINE: '1',
    TFILE_TEST_POSTGRES: `${await servePostgres(key)} ${key}`,
  };
  const log = join(WORK, 'output.log');
  const output = fs.openSync(log, 'w');
  const mocha = spawn('wine', [node, 'node_modules/mocha/bin/mocha.js', ...MOCHA_FLAGS, ...args], {
    cwd: COPY,
    env,
    stdio: ['ignore', output, output],
  });
  const input = fs.openSync(log, 'r');
  const show = () => process.stdout.write(fs.readFileSync(input));
  const timer = setInterval(show, 200);
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => mocha.kill('SIGKILL'));
  const [status] = await once(mocha, 'exit');
  clearInterval(timer);
  show();
  // This ends any process that the tests have left in this prefix, and in no other.
  spawnSync('wineserver', ['--kill'], { env });
  return status ?? 1;
}

if (!isInstalled('wine')) {
  fail(
    'Wine is missing. Install the 64-bit build: on Debian or Ubuntu, `apt install wine wine64`.',
  );
}
fs.mkdirSync(WORK, { recursive: true });
const node = findNode();
// Node refuses to start on the version of Windows that a new prefix claims to be.
cached(join(WORK, 'prefix.done'), 'win10', () =>
  run('wine', ['winecfg', '-v', 'win10'], { env: wineEnv }),
);
copyCheckout();
installPackages();
process.exitCode = await runMocha(node, process.argv.slice(2));
