import type { Client } from 'pg';
import { startTimer, stopTimer } from '../../lib/base/clock.js';
import { hasCode } from '../../lib/base/errors.js';
import { KeyedListeners } from '../../lib/base/listeners.js';
import { backoffMs, type Database } from './database.js';
import { DriverError, SQLSTATE } from './errors.js';
import { identifier, idOf } from './sql.js';

/** How often to send a test query. A connection that only listens cannot tell that it is broken. */
const HEARTBEAT_MS = 10_000;

/** pg has this method, and its types leave it out. */
type SocketClient = Client & { unref(): void };

const ANY_KEY = '';

/** Listens for a table's notifications while any key is watched. It keeps no process alive. */
export class Listener {
  /** The watchers of each key, by the row id that notifications contain. */
  readonly #watchers = new KeyedListeners();
  #client: SocketClient | undefined;
  /** The timer for the next heartbeat or the next connection attempt. */
  #timer: NodeJS.Timeout | undefined;
  #failureCount = 0;
  #isClosed = false;

  constructor(
    private readonly database: Database,
    private readonly channel: string,
  ) {}

  /** Same as `Store.watch`. */
  watch(key: string, onHint: () => void, isPrefix: boolean): () => void {
    // A notification has only the hash of its key, so a prefix is hinted at every notification.
    const id = isPrefix ? ANY_KEY : idOf(key);
    const stop = this.#watchers.add(id, onHint);
    if (!this.#timer && !this.#isClosed) this.#connect();
    return stop;
  }

  /** Stops permanently. Watchers get a last hint, so that none keeps waiting on a closed store. */
  close(): void {
    this.#isClosed = true;
    this.#disconnect();
    this.#watchers.notifyAll();
  }

  #connect(): void {
    if (this.#watchers.size === 0) return this.#disconnect();
    try {
      const client = (this.#client = this.database.newClient() as SocketClient);
      client.on('error', (error) => this.#reconnect(client, error));
      client.on('notification', ({ payload }) => this.#hint(payload));
      this.#expectAnswer(client, this.#listen(client));
    } catch {
      // Settings that pg refuses fail every load too, which is where they are reported.
      this.#disconnect();
    }
  }

  async #listen(client: SocketClient): Promise<void> {
    const connected = client.connect();
    client.unref();
    await connected;
    await client.query(`LISTEN ${identifier(this.channel)}`);
    this.#failureCount = 0;
    this.#watchers.notifyAll();
  }

  /** Reconnects unless `answer` comes within a heartbeat, and then asks again. */
  #expectAnswer(client: SocketClient, answer: Promise<unknown>): void {
    let isAnswered = false;
    answer.then(
      () => (isAnswered = true),
      (error) => this.#reconnect(client, error),
    );
    this.#after(HEARTBEAT_MS, () => {
      // Blocked transactions start and stop watching often, so an unused connection is closed only
      // at the next heartbeat.
      if (this.#watchers.size === 0) this.#disconnect();
      else if (isAnswered) this.#expectAnswer(client, client.query('SELECT'));
      else this.#reconnect(client);
    });
  }

  #reconnect(failed: Client, error?: unknown): void {
    if (failed !== this.#client) return;
    // If the server is up but refuses this connection, watchers reread on each attempt instead.
    if (hasCode(error, SQLSTATE.tooManyConnections) || !new DriverError(error).isTransient)
      this.#watchers.notifyAll();
    this.#disconnect();
    this.#after(backoffMs(this.#failureCount++), () => this.#connect());
  }

  #disconnect(): void {
    stopTimer(this.#timer);
    const client = this.#client;
    this.#client = this.#timer = undefined;
    void client?.end();
  }

  #after(ms: number, action: () => void): void {
    this.#timer = startTimer(action, ms).unref();
  }

  /** Tells the watchers of a row. A notification without an id, as from TRUNCATE, goes to all. */
  #hint(id: string | undefined): void {
    if (id) this.#watchers.notifyEach([id, ANY_KEY]);
    else this.#watchers.notifyAll();
  }
}
