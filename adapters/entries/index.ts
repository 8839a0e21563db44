/** The public API. It joins the library to its adapters. */
import { usageError } from '../../lib/base/errors.js';
import { checkOptions, oneOf } from '../../lib/base/options.js';
import { isFormatOption } from '../../lib/box/options.js';
import { assembleStm } from '../../lib/instance/create.js';
import type { Stm, StmOptions } from '../../lib/instance/stm.js';
import type {
  BlocksFormat,
  BlocksOptions,
  EncryptedFormat,
  FormatOption,
} from '../../lib/ports/format-option.js';
import type { Store } from '../../lib/ports/store.js';
import { NodeDisk } from '../file/disk/real/node-disk.js';
import { FileStore } from '../file/store.js';
import { Encrypted } from '../formats/encrypted.js';
import { formatFor } from '../formats/select.js';
import { MemoryStore } from '../memory/store.js';

export type {
  StoreChange,
  StoreClaim,
  StoreEntry,
  StoreHold,
  StorePatience,
  StoreRequest,
  Store,
} from '../../lib/ports/store.js';
export type { LockStatus, LockWait } from '../../lib/base/lock-status.js';
export type { FileStatus, UnfinishedCommit } from '../file/status.js';
export {
  inspectFile,
  type InspectOptions,
  recoverFile,
  type RecoverOptions,
} from './file-status.js';
export { TomlDate } from '../formats/toml/date.js';
export type {
  AppConfig,
  AppConfigOptions,
  ConfigLayer,
  ConfigOrigin,
} from '../../lib/settings/api.js';
export type { AppFileOptions } from '../../lib/instance/app-file.js';
export type { BinaryCodec, FormatOption, TextCodec } from '../../lib/ports/format-option.js';
export type { LogOptions, TLog } from '../../lib/log/api.js';
export type { Plan, UndoPlan } from '../../lib/plan/api.js';
export type { BoxOptions } from '../../lib/box/options.js';
export type { TBoxes } from '../../lib/directory/directory.js';
export type { DirOptions, TDir } from '../../lib/instance/tdir.js';
export type { TBox } from '../../lib/box/tbox.js';
export type { Executor, Stm, StmOptions } from '../../lib/instance/stm.js';
export type {
  ReadonlyRef,
  Ref,
  SubscribeOptions,
  TransactionBody,
  TransactionOptions,
  TVar,
  Tx,
} from '../../lib/stm/api.js';
export { type SchemaIssue, TFileError, type TFileErrorCode } from '../../lib/base/errors.js';
export type {
  Completion,
  RollbackCause,
  TransactionEvent,
} from '../../lib/stm/events/lifecycle.js';
export type { Stats } from '../../lib/stm/events/statistics.js';
export type { Draft, Frozen } from '../../lib/stm/value-types.js';
export type { FileOptions, Recovery } from '../../lib/ports/file-store.js';
export type { TFile } from '../../lib/instance/tfile.js';
export type { BarrierMember, CommitBarrier } from '../../lib/coordination/barrier.js';
export type { OpenTransaction } from '../../lib/coordination/begin.js';
export { type TxnLocal, txnLocal } from '../../lib/coordination/local.js';
export type { NamedTransaction } from '../../lib/coordination/named.js';
export type { TArray } from '../../lib/collections/tarray.js';
export type { TMap } from '../../lib/collections/tmap.js';
export type { TSet } from '../../lib/collections/tset.js';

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
  if (!isFormatOption(format))
    throw usageError("encrypted() takes a format first, such as 'json'.");
  return new Encrypted(formatFor('', format), key);
}

/** A format whose value maps the name of each marked block to its text. All else in the file is kept. */
export function blocks(options?: BlocksOptions): BlocksFormat {
  const isMark = (mark: unknown) => typeof mark === 'string' && /^\S(.*\S)?$/.test(mark);
  const isComment = (marks: unknown) =>
    Array.isArray(marks) ? marks.length === 2 && marks.every(isMark) : isMark(marks);
  const checked = checkOptions(options, {
    comment: ['what starts a comment, or a pair of what starts and ends one', isComment],
    place: oneOf('start', 'end'),
  });
  return Object.freeze({ ...checked, isBlocks: true });
}

const stm = createStm();

/** A ref in memory. */
export const tvar: Stm['tvar'] = stm.tvar;

/** A read-only ref whose value `compute` makes from other refs, each time that it is read. */
export const derived: Stm['derived'] = stm.derived;

/** A ref whose content is the file at `path`. Making it does no I/O. */
export const tfile: Stm['tfile'] = stm.tfile;

/** `tfile` in one of the user's directories for the program `app`, private to that user. */
export const appFile: Stm['appFile'] = stm.appFile;

/** A log whose entries are the lines of the file at `path`. Making it does no I/O. */
export const tlog: Stm['tlog'] = stm.tlog;

/** `tlog` in one of the user's directories for the program `app`, private to that user. */
export const appLog: Stm['appLog'] = stm.appLog;

/** The settings of the program `app`: defaults, files, variables and flags, as one ref. */
export const appConfig: Stm['appConfig'] = stm.appConfig;

/** A ref whose content is kept under `key` in `store`. Making it does no I/O. */
export const tbox: Stm['tbox'] = stm.tbox;

/** A directory as a map, with one TFile for each key. Making it does no I/O. */
export const tdir: Stm['tdir'] = stm.tdir;

/** `tdir` in one of the user's directories for the program `app`, private to that user. */
export const appDir: Stm['appDir'] = stm.appDir;

/** A map of boxes, under the keys of `store` that start with `prefix`. Making it does no I/O. */
export const tboxes: Stm['tboxes'] = stm.tboxes;

/** Runs `body` as one transaction. It resolves once all that the body wrote is durable. */
export const atomically: Stm['atomically'] = stm.atomically;

/** `atomically`, blocking. Inside a body it joins that body's transaction. */
export const atomicallySync: Stm['atomicallySync'] = stm.atomicallySync;

/** Locks `refs`, and runs `body` on them once, so it may await. Only `tx.retry()` reruns it. */
export const exclusively: Stm['exclusively'] = stm.exclusively;

/**
 * `exclusively` for `await using`: locks `refs` until `commit()`, or rolls back at the block's end.
 */
export const begin: Stm['begin'] = stm.begin;

/** Runs `body` and writes nothing. The plan shows what it would change, and can commit that. */
export const plan: Stm['plan'] = stm.plan;

/** `plan`, blocking. */
export const planSync: Stm['planSync'] = stm.planSync;

/** The plan that takes back what `receipt` records, and keeps what the user has changed since. */
export const planUndo: Stm['planUndo'] = stm.planUndo;

/** `planUndo`, blocking. */
export const planUndoSync: Stm['planUndoSync'] = stm.planUndoSync;

/** A transactional map in memory. */
export const tmap: Stm['tmap'] = stm.tmap;

/** A transactional set in memory. */
export const tset: Stm['tset'] = stm.tset;

/** A transactional array in memory, of fixed length. */
export const tarray: Stm['tarray'] = stm.tarray;

/** The `tx` of the body that is running, if one is. */
export const currentTransaction: Stm['currentTransaction'] = stm.currentTransaction;

/**
 * The result of `body`, whose reads and writes are then forgotten. It blocks, and works anywhere.
 */
export const unrecorded: Stm['unrecorded'] = stm.unrecorded;

/**
 * Given `[ref, expected, next]` triples, writes every `next` if every ref equals its `expected`.
 */
export const compareAndSet: Stm['compareAndSet'] = stm.compareAndSet;

/** `compareAndSet`, comparing with `Object.is`. */
export const compareAndSetIdentity: Stm['compareAndSetIdentity'] = stm.compareAndSetIdentity;

/** Starts a reusable transaction, made of steps. */
export const transaction: Stm['transaction'] = stm.transaction;

/** A barrier whose members commit as one transaction. */
export const commitBarrier: Stm['commitBarrier'] = stm.commitBarrier;
