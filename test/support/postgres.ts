import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { createInterface } from 'node:readline';
import pg from 'pg';
import { createStm } from '../../adapters/entries/index.js';
import { postgresStore } from '../../adapters/entries/postgres.js';
import { isWine } from './platforms.js';
import { program } from './processes.js';

/**
 * Starts the program that runs a server. Under Wine, scripts/platforms/wine.js starts it on the
 * Linux side.
 */
function startProgram() {
  if (isWine) {
    const [port, key] = process.env.TFILE_TEST_POSTGRES.split(' ');
    const socket = connect(Number(port), '127.0.0.1');
    socket.write(key);
    return Object.assign(socket, { stdin: socket, stdout: socket });
  }
  return spawn(process.execPath, [program('postgres-server')], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
}

/** Starts a real server on loopback. It stops when this process ends, if not before. */
async function startServer() {
  const child = startProgram();
  const ended = once(child, 'close');
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  async function line() {
    const { value, done } = await lines.next();
    if (done) throw new Error('PostgreSQL did not start.');
    return value;
  }
  return {
    url: await line(),
    command: (name) => (child.stdin.write(`${name}\n`), line()),
    end: () => (child.stdin.end(), ended),
  };
}

/** Finds the sessions that have begun to listen. */
export const LISTENERS = `SELECT FROM pg_stat_activity WHERE query LIKE 'LISTEN "%' AND state = 'idle'`;

/** Finds the sessions that wait for a lock. */
export const WAITERS = 'SELECT FROM pg_locks WHERE NOT granted';

/** Skips the test or suite of `context` if `answer` says that a program is missing. */
export function skipIfMissing(context, answer) {
  const [, advice] = /^missing: (.*)/.exec(answer) ?? [];
  if (!advice) return;
  if (process.env.TFILE_TEST_REQUIRE_POSTGRES) throw new Error(advice);
  console.log(`Skipping some tests, because ${advice}`);
  context.skip();
}

/**
 * Gives the enclosing suite a server, and each test a table of its own. Without PostgreSQL the
 * suite is skipped, unless `isOptional` is set.
 */
export function usePostgres({ isOptional = false } = {}) {
  let server;
  let tableCount = 0;
  const cleanUps = [];
  before('start PostgreSQL', async function () {
    server = await startServer();
    if (!isOptional) skipIfMissing(this, server.url);
  });
  after('stop PostgreSQL', () => server?.end());
  beforeEach(() => void (db.table = `t${++tableCount}`));
  afterEach(async () => {
    for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
  });

  const db = {
    table: '',
    get url() {
      return server.url;
    },
    /** Sends a command to fixtures/programs/postgres-server.js, and gives its answer. */
    command: (name) => server.command(name),
    store(options = {}) {
      const where = 'pool' in options ? {} : { connectionString: db.url };
      const store = postgresStore({ ...where, table: db.table, ...options });
      cleanUps.push(() => store.close());
      return store;
    },
    /** An instance and a store of its own, as another machine would have. */
    machine(options?) {
      const [stm, store] = [createStm(), db.store(options)];
      return { ...stm, store, box: (key, more?) => stm.tbox(store, key, { default: 0, ...more }) };
    },
    pool(options?) {
      const pool = new pg.Pool({ connectionString: db.url, ...options });
      cleanUps.push(() => pool.on('error', () => {}).end());
      return pool;
    },
    /** Runs SQL by hand, and gives its rows. */
    async sql(text, values?, connectionString = db.url) {
      const client = new pg.Client({ connectionString });
      await client.connect();
      return (await client.query(text, values).finally(() => client.end())).rows;
    },
    async proxy(url = db.url) {
      const proxy = await startProxy(url);
      cleanUps.push(proxy.close);
      return proxy;
    },
  };
  return db;
}

/**
 * A proxy on loopback. Its `onRequest(text, link)` gives false to keep a request from the server.
 */
async function startProxy(serverUrl) {
  const url = new URL(serverUrl);
  const sockets = new Set<Socket>();
  const listener = createServer({ noDelay: true }, (near) => {
    if (proxy.isDown) return void near.destroy();
    const far = connect({
      host: '127.0.0.1',
      port: Number(new URL(proxy.target).port),
      noDelay: true,
    });
    let [isAnswerLost, isSilent, lastAnswer] = [false, false, undefined];
    const link = {
      cut: () => near.destroy(),
      /** Cuts the client off, and leaves the server unaware. */
      strand: () => near.removeAllListeners('close').destroy(),
      /** Cuts once the server has answered, before the client hears. It may hear `instead`. */
      loseAnswer: (instead?) => ([isAnswerLost, lastAnswer] = [true, instead]),
      /** Passes nothing on any more, in either direction, and closes nothing. */
      goSilent: () => (isSilent = true),
    };
    for (const socket of [near, far]) sockets.add(socket.on('error', () => {}));
    near.on('close', () => far.destroy());
    far.on('close', () => near.end());
    near.on('data', async (data) => {
      if (isSilent) return;
      if ((await proxy.onRequest(data.toString('latin1'), link)) !== false) far.write(data);
    });
    far.on('data', (data) => {
      proxy.answeredBytes += data.length;
      if (isSilent) return;
      if (!isAnswerLost) near.write(data);
      else if (lastAnswer) near.end(lastAnswer);
      else link.cut();
    });
  }).listen(0, '127.0.0.1');
  await once(listener, 'listening');
  url.port = String(listener.address().port);

  const proxy = {
    url: url.href,
    /** The server that new connections go to. */
    target: serverUrl,
    isDown: false,
    answeredBytes: 0,
    onRequest: (() => true) as (text: string, link) => unknown,
    cutAll: () => sockets.forEach((socket) => socket.destroy()),
    close: () => (proxy.cutAll(), once(listener.close(), 'close')),
  };
  return proxy;
}
