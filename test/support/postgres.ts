import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { createInterface } from 'node:readline';
import pg from 'pg';
import { createStm } from '../../adapters/entries/index.js';
import { postgresStore } from '../../adapters/entries/postgres.js';
import { isWine } from './platforms.js';
import { program } from './processes.js';

/** Starts the program that runs a server. Under Wine, scripts/platforms/wine.js starts it on the Linux side. */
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
export const LISTENERS = `SELECT FROM pg_stat_activity WHERE query LIKE 'LISTEN%' AND state = 'idle'`;

/** Finds the sessions that wait for a lock. */
export const WAITERS = 'SELECT FROM pg_locks WHERE NOT granted';

/** Gives the enclosing suite a server, and each test a table of its own. */
export function usePostgres() {
  let server;
  let tableCount = 0;
  const cleanUps = [];
  before('start PostgreSQL', async () => (server = await startServer()));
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
    /** `stop`, `crash` or `start`. */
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
    async sql(text, values?) {
      const client = new pg.Client({ connectionString: db.url });
      await client.connect();
      return (await client.query(text, values).finally(() => client.end())).rows;
    },
    async proxy() {
      const proxy = await startProxy(db.url);
      cleanUps.push(proxy.close);
      return proxy;
    },
  };
  return db;
}

/** A proxy on loopback. Its `onRequest(text, link)` gives false to keep a request from the server. */
async function startProxy(serverUrl) {
  const url = new URL(serverUrl);
  const serverPort = Number(url.port);
  const sockets = new Set<Socket>();
  const listener = createServer({ noDelay: true }, (near) => {
    if (proxy.isDown) return void near.destroy();
    const far = connect({ host: '127.0.0.1', port: serverPort, noDelay: true });
    let isAnswerLost = false;
    const link = {
      cut: () => near.destroy(),
      /** Cuts the client off, and leaves the server unaware. */
      strand: () => near.removeAllListeners('close').destroy(),
      /** Cuts once the server has answered, before the client hears. */
      loseAnswer: () => (isAnswerLost = true),
    };
    for (const socket of [near, far]) sockets.add(socket.on('error', () => {}));
    near.on('close', () => far.destroy());
    far.on('close', () => near.end());
    near.on('data', async (data) => {
      if ((await proxy.onRequest(data.toString('latin1'), link)) !== false) far.write(data);
    });
    far.on('data', (data) => {
      proxy.answeredBytes += data.length;
      if (isAnswerLost) link.cut();
      else near.write(data);
    });
  }).listen(0, '127.0.0.1');
  await once(listener, 'listening');
  url.port = String(listener.address().port);

  const proxy = {
    url: url.href,
    isDown: false,
    answeredBytes: 0,
    onRequest: (() => true) as (text: string, link) => unknown,
    cutAll: () => sockets.forEach((socket) => socket.destroy()),
    close: () => (proxy.cutAll(), once(listener.close(), 'close')),
  };
  return proxy;
}
