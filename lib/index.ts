/** The public API. It joins the library to its adapters. */
import { NodeDisk } from '../adapters/file/node-disk.js';
import { FileStore } from '../adapters/file/store.js';
import { json } from '../adapters/formats/json.js';
import { MemoryStore } from '../adapters/memory/store.js';
import type { Store } from './box/store.js';
import { assembleStm, type Stm } from './instance.js';

export type { Change, Claim, Entry, Hold, Patience, Request, Store } from './box/store.js';
export type { BoxOptions, TBox } from './box/tbox.js';
export type { Stm } from './instance.js';
export type {
  ReadonlyRef,
  Ref,
  SubscribeOptions,
  TransactionOptions,
  TVar,
  Tx,
} from './stm/api.js';
export { TFileError, type TFileErrorCode } from './stm/errors.js';
export type { Draft, Frozen } from './stm/shapes.js';
export type { FileOptions, Recovery, TFile } from './tfile.js';

const disk = new NodeDisk();

/** A new, independent instance. On one file, two instances behave as two processes. */
export function createStm(): Stm {
  return assembleStm({ files: new FileStore(disk), formatFor: () => json });
}

/** A new store in this thread's memory. Each of its keys is empty until it is written. */
export function memoryStore(): Store {
  return new MemoryStore();
}

const stm = createStm();

/** A ref in memory. */
export const tvar: Stm['tvar'] = stm.tvar;

/** A ref whose content is the file at `path`. Making it does no I/O. */
export const tfile: Stm['tfile'] = stm.tfile;

/** A ref whose content is kept under `key` in `store`. Making it does no I/O. */
export const tbox: Stm['tbox'] = stm.tbox;

/** Runs `body` as one transaction. It resolves once all that the body wrote is durable. */
export const atomically: Stm['atomically'] = stm.atomically;

/** `atomically`, blocking. Inside a body it joins that body's transaction. */
export const atomicallySync: Stm['atomicallySync'] = stm.atomicallySync;

/** Locks `refs`, and runs `body` on them once, so it may await. Only `tx.retry()` reruns it. */
export const exclusively: Stm['exclusively'] = stm.exclusively;
