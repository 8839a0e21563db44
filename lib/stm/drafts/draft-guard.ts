/**
 * Makes a draft that is used after its `edit()` fail with our error, and not with a `TypeError`.
 */
import { isDraft } from 'immer';
import { type TFileError, usageError } from '../../base/errors.js';

/** The error for using a draft, or a part of one, after its `edit()` has returned. */
export function expiredDraft(cause?: unknown): TFileError {
  return usageError(
    'A draft and its parts work only inside the function given to edit(). To keep a part, take it ' +
      'from tx.read() before the edit, or from the value that edit() returns.',
    { cause },
  );
}

/** Wraps the drafts of one `edit()` in proxies that pass everything on until `expire` is called. */
export class DraftGuard {
  readonly #proxies = new Map<unknown, object>();
  readonly #drafts = new Map<unknown, object>();
  readonly #handler: ProxyHandler<object> = {
    get: (draft, key) => this.wrap(Reflect.get(draft, key)),
    set: (draft, key, value) => Reflect.set(draft, key, this.#drafts.get(value) ?? value),
  };

  /** The proxy for `value` if it is a draft, and otherwise `value` itself. */
  wrap(value: unknown): unknown {
    if (typeof value !== 'object' || this.#drafts.has(value) || !isDraft(value)) return value;
    let proxy = this.#proxies.get(value);
    if (!proxy) {
      proxy = new Proxy(value!, this.#handler);
      this.#proxies.set(value, proxy);
      this.#drafts.set(proxy, value!);
    }
    return proxy;
  }

  /** From now on, every use of the proxies throws. */
  expire(): void {
    const refuse = () => {
      throw expiredDraft();
    };
    // Reflect has one function for each trap that a proxy can have.
    for (const trap of Object.getOwnPropertyNames(Reflect))
      Reflect.set(this.#handler, trap, refuse);
    this.#proxies.clear();
    this.#drafts.clear();
  }
}
