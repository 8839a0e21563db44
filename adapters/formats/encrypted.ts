/**
 * Version 1 of an encrypted file is a header, the AES-256-GCM ciphertext, and its 16-byte tag. The
 * header, which the tag also covers, is `tfile-aes`, the version, its complement, a 16-byte salt
 * and a 12-byte nonce. The complement tells a newer version from a changed byte.
 */
import { sameBytes } from '../../lib/base/data.js';
import { usageError } from '../../lib/base/errors.js';
import type { EncryptedFormat } from '../../lib/ports/format-option.js';
import {
  type DecodeSettings,
  type Document,
  type Format,
  FormatError,
} from '../../lib/ports/format.js';

const MAGIC = 'tfile-aes';
const VERSION = 1;
const CIPHER = 'aes-256-gcm';
const KEY_BYTES = 32;
const TAG_BYTES = 16;
const SALT_AT = MAGIC.length + 2;
const NONCE_AT = SALT_AT + 16;
const HEADER_BYTES = NONCE_AT + 12;
const SCRYPT = { N: 2 ** 15, r: 8, p: 1, maxmem: 2 ** 26 };

const crypto = () => process.getBuiltinModule('node:crypto');

/** A format that encrypts the bytes of another format. */
export class Encrypted implements Format, EncryptedFormat {
  readonly isEncrypted = true;
  readonly #inner: Format;
  readonly #secret: string | Uint8Array;
  /** The last derived key. A file keeps its salt, so the slow derivation runs only once. */
  #derived: { salt: Uint8Array; key: Uint8Array } | undefined;

  constructor(inner: Format, secret: string | Uint8Array) {
    const isValid =
      typeof secret === 'string'
        ? secret !== ''
        : secret instanceof Uint8Array && secret.length === KEY_BYTES;
    if (!isValid)
      throw usageError(`encrypted() takes a passphrase, or a key of ${KEY_BYTES} bytes.`);
    this.#inner = inner;
    this.#secret = typeof secret === 'string' ? secret.normalize() : new Uint8Array(secret);
  }

  get name(): string {
    return this.#inner.name;
  }

  get isBinary(): boolean | undefined {
    return this.#inner.isBinary;
  }

  holds(leaf: unknown): boolean {
    return this.#inner.holds(leaf);
  }

  decode(bytes: Uint8Array | undefined, settings: DecodeSettings): Document {
    const encrypted = bytes?.length ? bytes : undefined;
    const inner = this.#inner.decode(encrypted && this.#decrypt(encrypted), settings);
    const salt = encrypted?.subarray(SALT_AT, NONCE_AT);
    return {
      value: inner.value,
      isDamaged: inner.isDamaged,
      normalize: inner.normalize,
      rewrite: (value) => this.#encrypt(inner.rewrite(value), salt),
    };
  }

  #encrypt(
    plain: Uint8Array,
    salt = this.#derived?.salt ?? crypto().randomBytes(NONCE_AT - SALT_AT),
  ): Uint8Array {
    const nonce = crypto().randomBytes(HEADER_BYTES - NONCE_AT);
    const header = Buffer.concat([
      Buffer.from(MAGIC),
      Buffer.of(VERSION, 255 - VERSION),
      salt,
      nonce,
    ]);
    const cipher = crypto().createCipheriv(CIPHER, this.#keyFor(salt), nonce).setAAD(header);
    return Buffer.concat([header, cipher.update(plain), cipher.final(), cipher.getAuthTag()]);
  }

  #decrypt(encrypted: Uint8Array): Uint8Array {
    const [version = 0, complement = 0] = encrypted.subarray(MAGIC.length, SALT_AT);
    const hasHeader =
      sameBytes(encrypted.subarray(0, MAGIC.length), Buffer.from(MAGIC)) &&
      version + complement === 255;
    if (hasHeader && version > VERSION)
      throw new FormatError('TFILE_VERSION', 'it was encrypted by a newer version of tfile');
    if (!hasHeader || encrypted.length < HEADER_BYTES + TAG_BYTES)
      throw unreadable('it was not encrypted by tfile, or it is corrupted');

    const key = this.#keyFor(encrypted.subarray(SALT_AT, NONCE_AT));
    const decipher = crypto().createDecipheriv(
      CIPHER,
      key,
      encrypted.subarray(NONCE_AT, HEADER_BYTES),
    );
    decipher.setAAD(encrypted.subarray(0, HEADER_BYTES)).setAuthTag(encrypted.subarray(-TAG_BYTES));
    try {
      return Buffer.concat([
        decipher.update(encrypted.subarray(HEADER_BYTES, -TAG_BYTES)),
        decipher.final(),
      ]);
    } catch {
      throw unreadable('the key is wrong, or the file has been changed');
    }
  }

  #keyFor(salt: Uint8Array): Uint8Array {
    if (this.#derived && sameBytes(this.#derived.salt, salt)) return this.#derived.key;
    const secret = this.#secret;
    const key =
      typeof secret === 'string'
        ? crypto().scryptSync(secret, salt, KEY_BYTES, SCRYPT)
        : new Uint8Array(crypto().hkdfSync('sha256', secret, salt, MAGIC, KEY_BYTES));
    this.#derived = { salt: new Uint8Array(salt), key };
    return key;
  }
}

function unreadable(why: string): FormatError {
  return new FormatError('TFILE_PARSE', why, { line: 1, column: 1 });
}
