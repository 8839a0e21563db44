/**
 * conf's encrypted file is a 16-byte initialization vector, a colon, the ciphertext and, with GCM,
 * a 16-byte tag. The key is derived with PBKDF2, and the vector is the salt. Older releases of conf
 * decoded the vector as UTF-8 before they used it as the salt.
 */
import { isUtf8 } from 'node:buffer';
import type { CipherGCMTypes } from 'node:crypto';
import type { BaseOptions } from './types.js';

const ALGORITHMS = ['aes-256-cbc', 'aes-256-gcm', 'aes-256-ctr'];
const VECTOR_BYTES = 16;
const TAG_BYTES = 16;
const COLON = 0x3a;

const crypto = () => process.getBuiltinModule('node:crypto');

type CipherOptions = Pick<BaseOptions<object>, 'encryptionKey' | 'encryptionAlgorithm'>;

/** The file cannot be decrypted with the given key and algorithm. */
export class DecryptionError extends Error {}

/** The cipher that `options` ask for, if they have a key. */
export function cipherFor(options: CipherOptions): Cipher | undefined {
  const algorithm = options.encryptionAlgorithm ?? 'aes-256-cbc';
  if (!ALGORITHMS.includes(algorithm))
    throw new TypeError(`The option \`encryptionAlgorithm\` takes ${ALGORITHMS.join(' or ')}.`);
  return options.encryptionKey ? new Cipher(options.encryptionKey, algorithm) : undefined;
}

export class Cipher {
  readonly #secret: string | NodeJS.ArrayBufferView;
  readonly #algorithm: string;
  readonly #hasTag: boolean;
  /** The last content that was encrypted or decrypted, since deriving its key is slow. */
  #last: { bytes: Buffer; text: string } | undefined;

  constructor(secret: string | NodeJS.ArrayBufferView, algorithm: string) {
    this.#secret = secret;
    this.#algorithm = algorithm;
    this.#hasTag = algorithm === 'aes-256-gcm';
  }

  encrypt(text: string): Buffer {
    const vector = crypto().randomBytes(VECTOR_BYTES);
    const algorithm = this.#algorithm as CipherGCMTypes;
    const cipher = crypto().createCipheriv(algorithm, this.#keyFor(vector), vector);
    const parts = [vector, Buffer.of(COLON), cipher.update(text, 'utf8'), cipher.final()];
    const bytes = Buffer.concat(this.#hasTag ? [...parts, cipher.getAuthTag()] : parts);
    this.#last = { bytes, text };
    return bytes;
  }

  decrypt(bytes: Buffer, path: string): string {
    if (this.#last?.bytes.equals(bytes)) return this.#last.text;
    const hasVector = bytes[VECTOR_BYTES] === COLON;
    const vector = bytes.subarray(0, VECTOR_BYTES);
    for (const salt of hasVector ? [vector, vector.toString()] : []) {
      const plain = this.#decryptWith(salt, bytes);
      // Without a tag, a wrong key may give random bytes instead of an error.
      if (!plain || !isUtf8(plain)) continue;
      this.#last = { bytes, text: plain.toString() };
      return this.#last.text;
    }
    // With CBC the file may be plain text. With CTR, conf reports a wrong key as a syntax error.
    if (this.#algorithm === 'aes-256-cbc') return bytes.toString();
    const Failure = hasVector && !this.#hasTag ? SyntaxError : DecryptionError;
    throw new Failure(
      `Failed to decrypt ${path}: the key or the algorithm is wrong, or the file is damaged.`,
    );
  }

  #decryptWith(salt: Buffer | string, bytes: Buffer): Buffer | undefined {
    const algorithm = this.#algorithm as CipherGCMTypes;
    const vector = bytes.subarray(0, VECTOR_BYTES);
    const end = bytes.length - (this.#hasTag ? TAG_BYTES : 0);
    const decipher = crypto().createDecipheriv(algorithm, this.#keyFor(salt), vector);
    try {
      if (this.#hasTag) decipher.setAuthTag(bytes.subarray(end));
      const start = decipher.update(bytes.subarray(VECTOR_BYTES + 1, end));
      return Buffer.concat([start, decipher.final()]);
    } catch {
      return undefined;
    }
  }

  #keyFor(salt: Buffer | string): Buffer {
    return crypto().pbkdf2Sync(this.#secret, salt, 10_000, 32, 'sha512');
  }
}
