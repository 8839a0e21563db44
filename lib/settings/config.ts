import type { Key } from '../base/data.js';
import { usageError } from '../base/errors.js';
import type { ReadonlyRef, Tx } from '../stm/api.js';
import type { Attempt } from '../stm/attempt.js';
import type { Engine } from '../stm/engine.js';
import { Derived } from '../stm/refs/derived.js';
import { ReadingRef } from '../stm/refs/ref.js';
import type { ConfigOrigin } from './api.js';
import { FileLayerRef } from './file-layer.js';
import type { FileLayerName } from './file.js';
import { Layers, type LayersSetup } from './layers.js';
import type { Merged } from './merge.js';

/** A source that is computed from the merged layers. */
function fromLayers<V>(engine: Engine, layers: Layers, label: string, pick: (merged: Merged) => V) {
  const compute = (tx: Tx, attempt: Attempt) => pick(layers.merged(tx, attempt));
  return Object.assign(new Derived(engine, compute, label), {
    inputsToHold: () => layers.inputsToHold(),
  });
}

/** The ref that `appConfig` gives. */
export class ConfigRef extends ReadingRef<unknown> {
  readonly #engine: Engine;
  readonly #layers: Layers;
  readonly #refs = new Map<string, FileLayerRef>();

  constructor(engine: Engine, setup: LayersSetup) {
    const layers = new Layers(setup);
    const label = `AppConfig ${JSON.stringify(setup.app)}`;
    super(fromLayers(engine, layers, label, (merged) => merged.valueOrThrow()));
    this.#engine = engine;
    this.#layers = layers;
    for (const name of Object.keys(setup.places) as FileLayerName[])
      if (!Array.isArray(setup.places[name]) || setup.places[name].length > 0)
        this.#refs.set(name, new FileLayerRef(engine, layers, name));
  }

  get system(): FileLayerRef {
    return this.#ref('system');
  }

  get user(): FileLayerRef {
    return this.#ref('user');
  }

  get project(): FileLayerRef {
    return this.#ref('project');
  }

  origin(...path: Key[]): ReadonlyRef<ConfigOrigin | undefined> {
    // This refuses a path that is not made of keys.
    this.at(...path);
    const originOf = (merged: Merged) => merged.originOf(path);
    return new ReadingRef(fromLayers(this.#engine, this.#layers, 'Origin', originOf));
  }

  #ref(name: FileLayerName): FileLayerRef {
    const ref = this.#refs.get(name);
    if (ref) return ref;
    throw usageError(`These settings have no ${name} file. Give appConfig() the option "${name}".`);
  }
}
