import { basename, dirname } from 'node:path';
import { type FileSettings, LISTING_NAME } from '../../lib/ports/file-store.js';
import { asStoreError } from '../../lib/ports/store-call.js';
import type { StoreClaim, StoreRequest } from '../../lib/ports/store.js';
import { sidecarPath } from './disk/sidecar.js';

/** A request to the file store. Its key is a real path. */
export type FileRequest = StoreRequest<FileSettings>;

/** A claim on a file. */
export type FileClaim = StoreClaim<FileSettings>;

/** Where the lock of a requested file is. */
export function lockPathOf({ key, options }: FileRequest): string {
  return sidecarPath(key, options.lockSuffix);
}

/** What errors call the key `path`: a file, or the directory whose keys it stands for. */
export function subjectOf(path: string): string {
  return basename(path) === LISTING_NAME ? dirname(path) : path;
}

/** Runs `action`, and names `path` in any error, since a call may be about many files. */
export function namingPath<T>(path: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    throw asStoreError(subjectOf(path), error);
  }
}
