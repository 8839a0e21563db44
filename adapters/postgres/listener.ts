import { randomUUID } from 'node:crypto';
import type { Client } from 'pg';
import { nowMs, startTimer, stopTimer } from '../../lib/base/clock.js';
import { hasCode } from '../../lib/base/errors.js';
import { KeyedListeners } from '../../lib/base/listeners.js';
import type { Connection } from './connection.js';
import { backoffMs, type Database } from './database.js';
import { SQLSTATE } from './errors.js';
import { idsOf } from './keys.js';
import { identifier } from './sql.js';

/** How often to send a test query. A connection that only listens cannot tell that it is broken. */
const HEARTBEAT_MS = 10_000;

/** How often watchers reread their keys while notifications are not known to arrive. */
const POLL_MS = 500;

/** pg has this method, and its types leave it out. */
type SocketClient = Client & { unref(): void };

const ANY_KEY = '';

/**
 * Listens for a table's notifications while any key is watched. It keeps no process alive.
 *
 * A pooler in transaction mode accepts LISTEN and then drops the notifications. So the listener
 * first has another connection notify a channel of its own. It polls at all times, except between
 * the arrival of that notification and the loss of its connection.
 */
export class Listener {
  /** The watchers of each key, by the row id that notifications contain. */
  readonly #watchers = new KeyedListeners();
  #client: SocketClient | undefined;
  /** The timer for the next heartbeat or the next connection attempt. */
  #timer: NodeJS.Timeout | undefined;
  #pollTimer: NodeJS.Timeout | undefined;
  readonly #testChannel = `tfile_${randomUUID().replaceAll('-', '')}`;
  #failureCount = 0;
  #isClosed = false;

  constructor(
    private readonly database: Database,
    private readonly channel: string,
    private readonly heartbeatMs = HEARTBEAT_MS,
  ) {}

  /** Same as `Store.watch`. */
  watch(key: string, onHint: () => void, isPrefix: boolean): () => void {
    // A notification has only the hash of its key, so a prefix is hinted at every notification.
    const ids = isPrefix ? [ANY_KEY] : idsOf(key, false);
    const stops = ids.map((id) => this.#watchers.add(id, onHint));
    if (!this.#timer && !this.#isClosed) this.#connect();
    return () => stops.forEach((stop) => stop());
  }

  /** Stops permanently. Watchers get a last hint, so that none keeps waiting on a closed store. */
  close(): void {
    this.#isClosed = true;
    this.#stop();
    this.#watchers.notifyAll();
  }

  #connect(): void {
    if (this.#watchers.size === 0) return this.#stop();
    this.#poll();
    try {
      const client = (this.#client = this.database.newClient() as SocketClient);
      client.on('error', () => this.#reconnect(client));
      client.on('notification', ({ channel, payload }) => {
        if (channel !== this.#testChannel) this.#hint(payload);
        else this.#listen(client).catch(() => this.#reconnect(client));
      });
      this.#expectAnswer(client, this.#start(client));
    } catch {
      // Settings that pg refuses fail every load too, which is where they are reported.
      this.#stop();
    }
  }

  async #start(client: SocketClient): Promise<void> {
    const connected = client.connect();
    client.unref();
    await connected;
    if (client !== this.#client) return;
    // A standby refuses this, so there the polling goes on.
    await client.query(`LISTEN ${this.#testChannel}`).catch((error: unknown) => {
      if (!hasCode(error, SQLSTATE.readOnly)) throw error;
    });
    this.#failureCount = 0;
    void this.#sendTest();
  }

  /**
   * If the notification cannot be sent, the polling goes on, and the next heartbeat tries again.
   */
  async #sendTest(): Promise<void> {
    const notify = async (connection: Connection) => {
      await connection.run(`NOTIFY ${this.#testChannel}`);
      await connection.release();
    };
    await this.database.withRetries({ deadline: nowMs() }, notify).catch(() => {});
  }

  async #listen(client: SocketClient): Promise<void> {
    await client.query(`LISTEN ${identifier(this.channel)}`);
    if (client !== this.#client) return;
    this.#stopPolling();
    this.#watchers.notifyAll();
  }

  #poll(): void {
    const hintAll = () => {
      this.#pollTimer = undefined;
      this.#poll();
      this.#watchers.notifyAll();
    };
    this.#pollTimer ??= startTimer(hintAll, POLL_MS).unref();
  }

  #stopPolling(): void {
    stopTimer(this.#pollTimer);
    this.#pollTimer = undefined;
  }

  /** Reconnects unless `answer` comes within a heartbeat, and then asks again. */
  #expectAnswer(client: SocketClient, answer: Promise<unknown>): void {
    let isAnswered = false;
    answer.then(
      () => (isAnswered = true),
      () => this.#reconnect(client),
    );
    this.#after(this.heartbeatMs, () => {
      // Blocked transactions start and stop watching often, so an unused connection is closed only
      // at the next heartbeat.
      if (this.#watchers.size === 0) this.#stop();
      else if (!isAnswered) this.#reconnect(client);
      else {
        const answer = client.query('SELECT');
        this.#expectAnswer(
          client,
          answer.then(() => void (this.#pollTimer && this.#sendTest())),
        );
      }
    });
  }

  #reconnect(failed: Client): void {
    if (failed !== this.#client) return;
    this.#disconnect();
    this.#poll();
    this.#after(backoffMs(this.#failureCount++), () => this.#connect());
  }

  #stop(): void {
    this.#disconnect();
    this.#stopPolling();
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
