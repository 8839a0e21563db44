import { chmodSync, statSync } from 'node:fs';
import { type TFile, tfile, TFileError, type Tx } from '../entries/index.js';
import { type Cipher, cipherFor } from './cipher.js';
import { pathFor } from './location.js';
import type { BaseOptions, Settings } from './types.js';

const toJson = (value: unknown) => JSON.stringify(value, null, '\t');

/** A file in conf's format. It turns bytes into settings and back, and does not validate them. */
export class ConfFile {
  readonly path: string;
  readonly #bytes: TFile<Uint8Array, undefined>;
  /** The same file as JSON, which keeps comments. It is absent if the file is not plain JSON. */
  readonly #json: TFile<unknown, undefined> | undefined;
  readonly #mode: number | undefined;
  readonly #cipher: Cipher | undefined;
  readonly #serialize: (value: Settings) => string;
  readonly #deserialize: ((text: string) => unknown) | undefined;

  constructor(options: BaseOptions<Settings>) {
    this.#cipher = cipherFor(options);
    this.#serialize = options.serialize ?? toJson;
    this.#deserialize = options.deserialize;
    this.path = pathFor(options);
    // conf applies the umask only to its default mode.
    const mode = options.configFileMode === 0o666 ? undefined : options.configFileMode;
    this.#mode = mode;
    this.#bytes = tfile(this.path, { format: 'bytes', mode });
    if (!this.#cipher && !options.serialize && !options.deserialize)
      this.#json = tfile(this.path, { format: 'json', mode });
  }

  exists(tx: Tx): boolean {
    return tx.read(this.#bytes) !== undefined;
  }

  /** A new copy of what the file holds, which the caller may change. The file must exist. */
  read(tx: Tx): unknown {
    const text = this.#text(tx);
    if (this.#deserialize) return this.#deserialize(text);
    try {
      return JSON.parse(text);
    } catch {
      // The error of `JSON.parse` is not passed on, since it quotes the file.
      const value = this.#readWithComments(tx);
      if (value instanceof TFileError) throw new SyntaxError(value.message, { cause: value });
      if (value !== undefined) return JSON.parse(toJson(value));
      const hint = this.#cipher ? ', or it was encrypted with another key' : '';
      throw new SyntaxError(`${this.path} is not valid JSON${hint}.`);
    }
  }

  write(tx: Tx, settings: Settings): void {
    const text = this.#serialize(settings);
    this.#applyMode();
    if (this.#json && this.#hasOwnLayout(tx)) tx.write(this.#json, JSON.parse(text));
    else tx.write(this.#bytes, this.#cipher?.encrypt(text) ?? Buffer.from(text));
  }

  /**
   * Makes the transaction take the file's lock for writing. The attempt cannot commit, so the
   * transaction must have the option `locking`, which runs its body again under that lock.
   */
  claimLock(tx: Tx): void {
    this.#applyMode();
    tx.write(this.#bytes, Buffer.concat([tx.read(this.#bytes) ?? Buffer.of(), Buffer.of(0)]));
    tx.whilePreparing(() => {
      throw new Error('tfile has a bug: a body was not run again under its locks.');
    });
  }

  /** A commit keeps the mode that the file has when it is locked, so this must come before that. */
  #applyMode(): void {
    const mode = this.#mode;
    if (mode === undefined) return;
    const stats = statSync(this.path, { throwIfNoEntry: false });
    // Only the owner can change a mode, and Windows has no modes or user ids.
    if (stats?.isFile() && stats.uid === process.geteuid?.() && (stats.mode & 0o7777) !== mode)
      chmodSync(this.path, mode);
  }

  #text(tx: Tx): string {
    const bytes = Buffer.from(tx.read(this.#bytes) ?? []);
    return this.#cipher ? this.#cipher.decrypt(bytes, this.path) : bytes.toString();
  }

  /** What tfile's own JSON parser makes of the file: a value, nothing, or an error. */
  #readWithComments(tx: Tx): unknown {
    try {
      return this.#json && tx.read(this.#json);
    } catch (error) {
      if (error instanceof TFileError) return error;
      throw error;
    }
  }

  /** Whether the file is readable and has comments, or a layout other than the one conf writes. */
  #hasOwnLayout(tx: Tx): boolean {
    const text = this.#text(tx);
    // A file without members or comments has no layout to follow.
    if (/^[\s{}]*$/.test(text) || hasConfLayout(text)) return false;
    const value = this.#readWithComments(tx);
    if (value instanceof TFileError) return false;
    return typeof value === 'object' && value !== null && !Array.isArray(value);
  }
}

function hasConfLayout(text: string): boolean {
  try {
    return toJson(JSON.parse(text)) === text;
  } catch {
    return false;
  }
}
