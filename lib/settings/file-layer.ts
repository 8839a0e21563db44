import { describeKind, isPlainObject } from '../base/data.js';
import { usageError } from '../base/errors.js';
import type { Tx } from '../stm/api.js';
import type { Attempt } from '../stm/attempt.js';
import type { Engine } from '../stm/engine.js';
import { Derived } from '../stm/refs/derived.js';
import { WritingRef } from '../stm/refs/ref.js';
import type { Source } from '../stm/source.js';
import type { FileLayerName, SettingsFile } from './file.js';
import type { Layers } from './layers.js';
import { frozenCopy } from './merge.js';

/** The source behind `config.user`, `config.project` and `config.system`. */
class FileLayer extends Derived<unknown> {
  readonly #isEmpty: Derived<boolean>;

  constructor(
    engine: Engine,
    private readonly layers: Layers,
    private readonly name: FileLayerName,
  ) {
    const find = (tx: Tx, attempt: Attempt) => layers.find(name, tx, attempt);
    super(
      engine,
      (tx, attempt) => find(tx, attempt)?.read(tx).value ?? Object.freeze({}),
      `ConfigLayer "${name}"`,
    );
    this.#isEmpty = new Derived(engine, (tx, attempt) => {
      const file = find(tx, attempt);
      return !file || tx.isEmpty(file.ref);
    });
  }

  override isEmpty(attempt: Attempt): boolean {
    return this.#isEmpty.read(attempt);
  }

  override known() {
    const known = super.known();
    return known && { ...known, isEmpty: this.#isEmpty.known()?.value ?? true };
  }

  inputsToHold(): { source: Source; isWrite: boolean }[] {
    return this.layers.inputsToHold(this.name);
  }

  override readonly write = (attempt: Attempt, value: unknown): void => {
    const tx = attempt.tx!;
    const file = this.#target(attempt);
    if (!isPlainObject(value)) {
      const message = `Cannot write ${describeKind(value)} to ${file.path}. Settings are an object.`;
      throw usageError(message, { path: file.path });
    }
    const settings = frozenCopy(value, file.path) as object;
    const current = this.layers.unlessUnreadable(attempt, () => tx.read(file.ref));
    const stored = file.storedFormOf(settings, isPlainObject(current) ? current : undefined);
    this.layers.checkWrite(this.name, file, file.layerOf(stored), attempt);
    tx.write(file.ref, stored);
  };

  override readonly commute = (attempt: Attempt, fn: (value: unknown) => unknown): void => {
    // The check of a write needs the other layers, so it cannot wait for the commit.
    this.write(attempt, fn(this.read(attempt)));
  };

  override readonly delete = (attempt: Attempt): void => {
    const file = this.#target(attempt);
    this.layers.checkWrite(this.name, file, file.emptyLayer, attempt);
    attempt.tx!.delete(file.ref);
  };

  #target(attempt: Attempt): SettingsFile {
    const file = this.layers.find(this.name, attempt.tx!, attempt);
    if (file) return file;
    const { path } = this.layers.likelyFile(this.name);
    throw usageError(`Cannot write ${path}: it belongs to another user, so it is not read.`, {
      path,
    });
  }
}

/** The ref that users get for one file of settings. */
export class FileLayerRef extends WritingRef<unknown> {
  readonly #file: () => SettingsFile;

  constructor(engine: Engine, layers: Layers, name: FileLayerName) {
    super(new FileLayer(engine, layers, name));
    this.#file = () => layers.likelyFile(name);
  }

  get path(): string {
    return this.#file().path;
  }
}
