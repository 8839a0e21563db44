import { describeKind, isPlainObject, type Key } from '../base/data.js';
import { usageError } from '../base/errors.js';
import type { TransactionOptions, Tx } from '../stm/api.js';
import type { Attempt } from '../stm/attempt.js';
import type { Engine } from '../stm/engine.js';
import { Derived } from '../stm/refs/derived.js';
import { WritingRef } from '../stm/refs/ref.js';
import { runningAttempt } from '../stm/running.js';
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
      (tx, attempt) => find(tx, attempt)?.read(tx, attempt).value ?? Object.freeze({}),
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
    if (file.wouldBeForeign()) {
      const message = `Cannot write ${file.path}: it would belong to the owner of its directory, so root would not read it. Run this as that user.`;
      throw usageError(message, { path: file.path });
    }
    const settings = frozenCopy(value, file.path) as object;
    // Settings that cannot be read may be replaced, but not with the rest of a package.json.
    if (file.part) tx.read(file.part);
    const current = this.layers.unlessUnreadable(attempt, () => file.stored(tx, attempt));
    const { stored, layer } = file.storedFormOf(settings, current);
    this.layers.checkWrite(this.name, file, layer, attempt);
    tx.write(file.ref, stored);
  };

  override readonly commute = (attempt: Attempt, fn: (value: unknown) => unknown): void => {
    // The check of a write needs the other layers, so it cannot wait for the commit.
    this.write(attempt, fn(this.read(attempt)));
  };

  override readonly delete = (attempt: Attempt): void => {
    const file = this.#target(attempt);
    this.layers.checkWrite(this.name, file, file.emptyLayer, attempt);
    if (file.mustExist && !file.part)
      throw usageError(`Cannot delete ${file.path}: the settings need it.`, { path: file.path });
    attempt.tx!.delete(file.part ?? file.ref);
  };

  /** The path of the dotted `name`, and the value that `text` stands for there. */
  convert(attempt: Attempt, name: string, text: string): { path: Key[]; value: unknown } {
    if (typeof name !== 'string' || typeof text !== 'string')
      throw usageError('setText() takes the name of a setting and its text, both as strings.');
    return this.layers.convert(this.name, this.#target(attempt), name, text, attempt);
  }

  #target(attempt: Attempt): SettingsFile {
    const file = this.layers.find(this.name, attempt.tx!, attempt);
    if (file) return file;
    const skipped = this.layers.likelyFile(this.name);
    const { path } = skipped;
    const reason = skipped.whySkipped() ?? 'it has just been replaced';
    throw usageError(`Cannot write ${path}: ${reason}, so it is not read.`, { path });
  }
}

/** The ref that users get for one file of settings. */
export class FileLayerRef extends WritingRef<unknown> {
  readonly #file: () => SettingsFile;
  readonly #engine: Engine;
  readonly #source: FileLayer;

  constructor(engine: Engine, layers: Layers, name: FileLayerName) {
    const source = new FileLayer(engine, layers, name);
    super(source);
    [this.#engine, this.#source] = [engine, source];
    this.#file = () => layers.likelyFile(name);
  }

  get path(): string {
    return this.#file().path;
  }

  setText(name: string, text: string, options?: TransactionOptions): Promise<void> {
    return this.#engine.run((tx) => this.#setText(tx, name, text), options);
  }

  setTextSync(name: string, text: string, options?: TransactionOptions): void {
    this.#engine.runSync((tx) => this.#setText(tx, name, text), options);
  }

  #setText(tx: Tx, name: string, text: string): void {
    const { path, value } = this.#source.convert(runningAttempt(this.#engine)!, name, text);
    tx.write(this.at(...path), value);
  }
}
