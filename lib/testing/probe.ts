import assert from 'node:assert/strict';
import { nextTurn, startTimer, stopTimer } from '../base/clock.js';
import { runAsync } from '../base/steps.js';
import { callStore } from '../ports/store-call.js';
import type {
  Store,
  StoreEntry,
  StorePatience,
  StoreRequest,
  StoreResult,
} from '../ports/store.js';

const TIMEOUT_MS = 10_000;
const MAX_BYTES = 2 ** 20;

/** Content by name, one character to a byte. `undefined` deletes. */
type Texts = Record<string, string | undefined>;

/** A hold, as a check sees it. */
interface Held {
  readonly texts: (string | undefined)[];
  commit(texts: Texts, rescueSuffix?: string): Promise<void>;
}

type HoldOptions = Partial<StorePatience> & { onlyRead?: string[] };

/** Calls a store as a box would, on keys that no other check uses. */
export class Probe {
  readonly #known = new Map<string, StoreEntry>();

  constructor(
    readonly store: Store,
    private readonly prefix: string,
  ) {}

  key(name: string): string {
    return this.prefix + name;
  }

  async read(...names: string[]): Promise<(string | undefined)[]> {
    const requests = names.map((name) => this.#request(name));
    const entries = await this.#call(() => this.store.load(requests, { timeoutMs: TIMEOUT_MS }));
    entries.forEach((entry, i) => this.#known.set(names[i]!, entry));
    return entries.map(textOf);
  }

  /** The sorted names under `prefix`, and the content of `names`, from one call of `list`. */
  async list(prefix: string, ...names: string[]): Promise<[string[], ...(string | undefined)[]]> {
    const requests = [
      { ...this.#request(prefix), isPrefix: true },
      ...names.map((name) => this.#request(name)),
    ];
    const [listing, ...rest] = await this.#call(() =>
      this.store.list!(requests, { timeoutMs: TIMEOUT_MS }),
    );
    return [[...listing!.names!].sort(), ...rest.map(textOf)];
  }

  write(texts: Texts, options?: HoldOptions): Promise<void> {
    return this.holding(Object.keys(texts).sort(), (held) => held.commit(texts), options);
  }

  /** Runs `action` under a hold on `names`, which are sorted. */
  async holding<T>(
    names: string[],
    action: (held: Held) => T | Promise<T>,
    { onlyRead = [], timeoutMs = TIMEOUT_MS, signal }: HoldOptions = {},
  ): Promise<T> {
    const claims = names.map((name) => ({
      ...this.#request(name),
      isWrite: !onlyRead.includes(name),
    }));
    const patience = { timeoutMs, signal, isLong: true };
    const hold = await this.#call(() => this.store.hold(claims, patience), signal);
    const commit = async (texts: Texts, rescueSuffix?: string) => {
      const changes = Object.entries(texts).map(([name, text]) => {
        const bytes = text === undefined ? undefined : Buffer.from(text, 'latin1');
        return { key: this.key(name), bytes, rescueSuffix };
      });
      assert.equal(await this.#call(() => hold.commit(changes)), true, 'A commit was refused.');
    };
    try {
      return await action({ texts: hold.entries.map(textOf), commit });
    } finally {
      await this.#call(() => hold.release());
    }
  }

  /** Runs `action`, and waits for a hint after which `name` reads as `expected`. */
  async watching(name: string, expected: string | undefined, action: () => Promise<void>) {
    let stop = () => {};
    const seen = new Promise<void>((resolve, reject) => {
      const look = async () => (await this.read(name))[0] === expected && resolve();
      // A store may hint in the middle of a commit.
      stop = this.store.watch(this.key(name), () => void nextTurn().then(look).catch(reject));
    });
    await Promise.all([soon(seen, 'a hint'), action()]).finally(stop);
  }

  #request(name: string): StoreRequest {
    const known = this.#known.get(name);
    return { key: this.key(name), known, maxBytes: MAX_BYTES, options: undefined };
  }

  #call<T>(call: () => StoreResult<T>, signal?: AbortSignal): Promise<T> {
    return runAsync(callStore(this.prefix, call, signal));
  }
}

/** `promise`, failing if it takes so long that `what` is surely not coming. */
export function soon<T>(promise: Promise<T>, what: string): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = startTimer(() => reject(new Error(`Timed out waiting for ${what}.`)), TIMEOUT_MS);
    void promise.then(resolve, reject).finally(() => stopTimer(timer));
  });
}

function textOf({ bytes }: StoreEntry): string | undefined {
  return bytes && Buffer.from(bytes).toString('latin1');
}
