/** Merges layers into one value, checks it, and finds the layer that gave each part. */
import type { StandardSchemaV1 } from '@standard-schema/spec';
import { describePath, getOwn, isPlainObject, type Key, sameValue, valueAt } from '../base/data.js';
import { type SchemaIssue, TFileError } from '../base/errors.js';
import { explainError } from '../document/errors.js';
import { overlaid } from '../document/patch.js';
import { SchemaError, validate } from '../document/schema.js';
import { capture } from '../document/value.js';
import type { ConfigOrigin } from './api.js';
import { expectedText, mapText, parseJson } from './text.js';

/** What one file or variable, or the defaults or the overrides, say. */
export interface Layer {
  readonly origin: ConfigOrigin;
  readonly value: unknown;
  /** Set if its strings have been converted to the default's types, where they could be. */
  readonly isText?: boolean;
  /** Set if empty text in it gives nothing, unless the setting is a string. */
  readonly skipsEmpty?: boolean;
}

/** What the merged value is checked against. */
export interface Checks {
  /** What messages call the settings. */
  readonly title: string;
  readonly defaults: unknown;
  readonly schema: StandardSchemaV1 | undefined;
}

const ANYTHING = { name: 'A setting', holds: () => true };

/** A frozen copy of `value`, without its `undefined` properties. */
export function frozenCopy(value: unknown, title: string): unknown {
  try {
    return capture(value, ANYTHING);
  } catch (error) {
    throw explainError(error, 'read', title);
  }
}

/** Layers, from the weakest to the strongest, merged and checked. */
export class Merged {
  /** The settings. They mean nothing if there are issues. */
  readonly value: unknown;
  readonly issues: readonly SchemaIssue[] = [];
  /** The merged layers, before the schema. */
  readonly input: unknown;
  /** The layers that were given, with their text converted to what the schema takes. */
  readonly layers: readonly Layer[];

  constructor(
    readonly given: readonly Layer[],
    private readonly checks: Checks,
  ) {
    const { title, defaults, schema } = checks;
    for (let layers = given; ;) {
      this.layers = layers;
      this.value = this.input = overlaid(layers.map(({ value }) => value));
      this.issues = schema ? [] : [...this.#unconverted(this.input, defaults, [])];
      if (!schema) return;
      try {
        this.value = frozenCopy(validate(schema, this.input, title), title);
      } catch (error) {
        if (!(error instanceof SchemaError)) throw error;
        this.issues = error.issues;
      }
      layers = layers.map((layer) => (layer.isText ? this.#convertAgain(layer) : layer));
      if (layers.every((layer, i) => layer === this.layers[i])) return;
    }
  }

  /** `layer`, with the text that the schema refuses read as JSON, or left out if it is empty. */
  #convertAgain(layer: Layer): Layer {
    const value = mapText(layer.value, (text, path) => {
      if (this.#layersAt(path)[0] !== layer) return text;
      const isRefused = this.issues.some((issue) => sameValue(issue.path, path));
      if (text !== '')
        return isRefused ? (parseJson(text) ?? (text === 'null' ? null : text)) : text;
      const isString = !isRefused && typeof (valueAt(this.value, path) ?? '') === 'string';
      return isString || !layer.skipsEmpty ? text : undefined;
    });
    return sameValue(value, layer.value) ? layer : { ...layer, value };
  }

  /** Finds text that could not be converted. Where there is a schema, it judges such text instead. */
  *#unconverted(value: unknown, model: unknown, path: Key[]): Generator<SchemaIssue> {
    const expected = expectedText(model);
    if (expected === undefined) return;
    if (typeof value === 'string' && this.#layersAt(path)[0]?.isText)
      yield { path, message: `expected ${expected}` };
    else if (Array.isArray(value))
      for (const [i, item] of value.entries())
        yield* this.#unconverted(item, getOwn(model, 0), [...path, i]);
    else if (isPlainObject(value))
      for (const key of Object.keys(value))
        yield* this.#unconverted(value[key], getOwn(model, key), [...path, key]);
  }

  /** The layers that gave the value at `path`, strongest first. Only an object has several. */
  #layersAt(path: readonly Key[]): Layer[] {
    const value = valueAt(this.input, path);
    if (value === undefined) return [];
    const layers = this.layers
      .filter((layer) => valueAt(layer.value, path) !== undefined)
      .reverse();
    if (!isPlainObject(value)) return layers.slice(0, 1);
    const filled = layers.filter((layer) => !sameValue(valueAt(layer.value, path), {}));
    return filled.length > 0 ? filled : layers.slice(-1);
  }

  /** Where the value at `path` came from. What the schema fills in counts as a default. */
  originOf(path: readonly Key[]): ConfigOrigin | undefined {
    if (this.issues.length === 0 && valueAt(this.value, path) === undefined) return undefined;
    // A schema may turn one value into an object or a list, whose parts come from that value.
    const whole = path.findIndex((_, i) => {
      const value = valueAt(this.input, path.slice(0, i));
      return value !== undefined && typeof value !== 'object';
    });
    const [layer] = this.#layersAt(whole === -1 ? path : path.slice(0, whole));
    return layer?.origin ?? (this.issues.length === 0 ? this.layers[0]!.origin : undefined);
  }

  /** The settings, or else an error that names the source of each bad value. */
  valueOrThrow(): unknown {
    const { issues } = this;
    if (issues.length === 0) return this.value;
    const blamed = issues.map(({ path, message }) =>
      this.#pathsNamedBy(message, path).flatMap((each) => this.#blame(each)),
    );
    const list = issues.map(({ path, message }, i) => {
      const sources = [...new Set(blamed[i]!.map(describeOrigin))].join(' and ');
      return `${describePath(path)}, ${sources ? `from ${sources}` : 'which is not set'}: ${message}`;
    });
    const file = blamed.flat().find((origin) => 'path' in origin);
    throw new TFileError(
      'TFILE_SCHEMA',
      `Cannot read ${this.checks.title}. Fix these values: ${list.join('; ')}`,
      {
        ...(file && { path: file.path }),
        issues,
      },
    );
  }

  /** An issue about an object, such as an unknown key, often quotes the keys that are at fault. */
  #pathsNamedBy(message: string, path: readonly Key[]): (readonly Key[])[] {
    const value = valueAt(this.input, path);
    const keys = isPlainObject(value) ? Object.keys(value) : [];
    const named = keys.filter((key) => message.includes(JSON.stringify(key)));
    return named.length > 0 ? named.map((key) => [...path, key]) : [path];
  }

  #blame(path: readonly Key[]): ConfigOrigin[] {
    const origins = this.#layersAt(path).map(({ origin }) => origin);
    // A key that is missing from an item of a list is the fault of the layer that gave the list.
    if (origins.length === 0 && path.some((key) => typeof key === 'number'))
      return this.#blame(path.slice(0, -1));
    return origins.length > 1 ? origins.filter(({ layer }) => layer !== 'default') : origins;
  }
}

function describeOrigin(origin: ConfigOrigin): string {
  if ('path' in origin) return origin.path;
  if ('variable' in origin) return `the variable ${origin.variable}`;
  return origin.layer === 'default' ? 'the defaults' : 'the flags or other overrides';
}
