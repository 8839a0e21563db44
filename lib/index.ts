/** The public API. It joins the library to its adapters. */
import { NodeDisk } from '../adapters/file/node-disk.js';
import {
  type FileStatus,
  inspect,
  type InspectOptions,
  recover,
  type RecoverOptions,
} from '../adapters/file/status.js';
import { FileStore } from '../adapters/file/store.js';
import { Encrypted } from '../adapters/formats/encrypted.js';
import { formatFor } from '../adapters/formats/select.js';
import { MemoryStore } from '../adapters/memory/store.js';
import { type EncryptedFormat, type FormatOption, isFormatOption } from './box/options.js';
import type { Store } from './box/store.js';
import { assembleStm } from './instance.js';
import type { Stm, StmOptions } from './stm.js';
import { misuse } from './stm/errors.js';
import type { Recovery } from './tfile.js';

export type {
  StoreChange,
  StoreClaim,
  StoreEntry,
  StoreHold,
  StorePatience,
  StoreRequest,
  Store,
} from './box/store.js';
export type { LockStatus, UnfinishedCommit } from '../adapters/file/status.js';
export type { FileStatus, InspectOptions, RecoverOptions };
export { TomlDate } from '../adapters/formats/toml/date.js';
export type { AppFileOptions } from './app-file.js';
export type { BinaryCodec, BoxOptions, FormatOption, TextCodec } from './box/options.js';
export type { TBox } from './box/tbox.js';
export type { Executor, Stm, StmOptions } from './stm.js';
export type {
  ReadonlyRef,
  Ref,
  SubscribeOptions,
  TransactionBody,
  TransactionOptions,
  TVar,
  Tx,
} from './stm/api.js';
export { type SchemaIssue, TFileError, type TFileErrorCode } from './stm/errors.js';
export type { Completion, RollbackCause, TransactionEvent } from './stm/lifecycle.js';
export type { Stats } from './stm/statistics.js';
export type { Draft, Frozen } from './stm/shapes.js';
export type { FileOptions, Recovery, TFile } from './tfile.js';
export type { BarrierMember, CommitBarrier } from './vocabulary/barrier.js';
export type { OpenTransaction } from './vocabulary/begin.js';
export { type TxnLocal, txnLocal } from './vocabulary/local.js';
export type { NamedTransaction } from './vocabulary/named.js';
export type { TArray } from './vocabulary/tarray.js';
export type { TMap } from './vocabulary/tmap.js';
export type { TSet } from './vocabulary/tset.js';

const disk = new NodeDisk();

/** A new, independent instance. On one file, two instances behave as two processes. */
export function createStm(options?: StmOptions): Stm {
  const adapters = { files: new FileStore(disk), formatFor };
  if (process.env.TFILE_STATS !== '1') return assembleStm(adapters, options);

  const stm = assembleStm(adapters, { ...options, stats: true });
  if (counted.push(stm) === 1) process.on('exit', printStats);
  return stm;
}

/** The instances whose counts `TFILE_STATS=1` has asked for. */
const counted: Stm[] = [];

function printStats(): void {
  for (const stm of counted) console.error(`tfile stats: ${JSON.stringify(stm.stats())}`);
}

/** A new store in this thread's memory. Each of its keys is empty until it is written. */
export function memoryStore(): Store {
  return new MemoryStore();
}

/** `format`, encrypted with AES-256-GCM under a passphrase or a key of 32 bytes. */
export function encrypted(format: FormatOption, key: string | Uint8Array): EncryptedFormat {
  if (!isFormatOption(format)) throw misuse("encrypted() takes a format first, such as 'json'.");
  return new Encrypted(formatFor('', format), key);
}

/** Who holds a file's lock, and what a crash has left beside it. It never waits or writes. */
export function inspectFile(path: string | URL, options?: InspectOptions): FileStatus {
  return inspect(disk, path, options);
}

/** Finishes or drops a file's crashed commit and clears its lapsed lock, as the next write would. */
export function recoverFile(path: string | URL, options?: RecoverOptions): Promise<Recovery[]> {
  return recover(disk, path, options);
}

const stm = createStm();

/** A ref in memory. */
export const tvar: Stm['tvar'] = stm.tvar;

/** A ref whose content is the file at `path`. Making it does no I/O. */
export const tfile: Stm['tfile'] = stm.tfile;

/** `tfile` in one of the user's directories for the program `app`, private to that user. */
export const appFile: Stm['appFile'] = stm.appFile;

/** A ref whose content is kept under `key` in `store`. Making it does no I/O. */
export const tbox: Stm['tbox'] = stm.tbox;

/** Runs `body` as one transaction. It resolves once all that the body wrote is durable. */
export const atomically: Stm['atomically'] = stm.atomically;

/** `atomically`, blocking. Inside a body it joins that body's transaction. */
export const atomicallySync: Stm['atomicallySync'] = stm.atomicallySync;

/** Locks `refs`, and runs `body` on them once, so it may await. Only `tx.retry()` reruns it. */
export const exclusively: Stm['exclusively'] = stm.exclusively;

/** `exclusively` for `await using`: locks `refs` until `commit()`, or rolls back at the block's end. */
export const begin: Stm['begin'] = stm.begin;

/** A transactional map in memory. */
export const tmap: Stm['tmap'] = stm.tmap;

/** A transactional set in memory. */
export const tset: Stm['tset'] = stm.tset;

/** A transactional array in memory, of fixed length. */
export const tarray: Stm['tarray'] = stm.tarray;

/** The `tx` of the body that is running, if one is. */
export const currentTransaction: Stm['currentTransaction'] = stm.currentTransaction;

/** The result of `body`, whose reads and writes are then forgotten. It blocks, and works anywhere. */
export const unrecorded: Stm['unrecorded'] = stm.unrecorded;

/** Given `[ref, expected, next]` triples, writes every `next` if every ref equals its `expected`. */
export const compareAndSet: Stm['compareAndSet'] = stm.compareAndSet;

/** `compareAndSet`, comparing with `Object.is`. */
export const compareAndSetIdentity: Stm['compareAndSetIdentity'] = stm.compareAndSetIdentity;

/** Starts a reusable transaction, made of steps. */
export const transaction: Stm['transaction'] = stm.transaction;

/** A barrier whose members commit as one transaction. */
export const commitBarrier: Stm['commitBarrier'] = stm.commitBarrier;
