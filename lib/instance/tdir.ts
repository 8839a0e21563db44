/** A directory of files as a transactional map. */
import { join, sep } from 'node:path';
import { usageError } from '../base/errors.js';
import type { BoxOptions } from '../box/options.js';
import { Directory, type TBoxes } from '../directory/directory.js';
import { fileNaming } from '../directory/names.js';
import { type Files, type FileSettings, LISTING_NAME } from '../ports/file-store.js';
import type { Format } from '../ports/format.js';
import type { Engine } from '../stm/engine.js';
import type { TFile } from './tfile.js';

/** A directory as a map, with one file for each key. */
export interface TDir<T, Empty = never> extends TBoxes<T, Empty> {
  /** The directory's absolute path, as it was spelled. */
  readonly path: string;
  /** The file for `key`, which may be any string but the empty one. Making it does no I/O. */
  entry(key: string): TFile<T, Empty>;
}

/** The option that only directories have. */
export interface DirOptions {
  /**
   * What is added to a key to name its entry, which also chooses the format. `.json` for files by
   * default.
   */
  extension?: string;
}

interface Place {
  readonly store: Files;
  readonly path: string;
  readonly extension: string;
  readonly format: Format;
  readonly storeOptions: FileSettings;
}

/** `tdir`, for options that have been checked. */
export class FileDirectory<T> extends Directory<T, FileSettings> implements TDir<T> {
  readonly path: string;
  readonly #pathOf: (key: string) => string;

  constructor(engine: Engine, place: Place, options: BoxOptions) {
    const { store, path, extension, storeOptions } = place;
    const { lockSuffix } = storeOptions;
    if (extension !== '' && (lockSuffix.endsWith(extension) || extension.endsWith(lockSuffix)))
      throw usageError('The extension of entries must differ from the lockSuffix.', { path });
    const naming = fileNaming(path, extension, lockSuffix);
    const prefix = join(path, sep);

    function resolveName(key: string, usual: string): string {
      const stored = store.storedName(prefix + usual);
      if (stored === usual) return usual;
      if (stored !== undefined) {
        throw usageError(
          `This file system takes ${JSON.stringify(usual)} and ${JSON.stringify(stored)} in ${path} ` +
            'for one name, so both keys cannot be used. Choose keys that differ in more than case.',
          { path: prefix + usual },
        );
      }
      const handmade = naming.handmadeNameOf?.(key);
      return handmade !== undefined && store.exists(prefix + handmade) ? handmade : usual;
    }

    const storeKeyOf = (name: string) => prefix + name;
    super(
      engine,
      {
        ...place,
        formatName: `entry${extension}`,
        key: prefix + LISTING_NAME,
        label: path,
        naming,
        storeKeyOf,
        resolveName,
      },
      options,
    );
    this.path = path;
    this.#pathOf = (key) => prefix + naming.nameOf(key);
  }

  override entry(key: string): TFile<T> {
    return Object.assign(super.entry(key), { path: this.#pathOf(key) });
  }
}
