/** Maps the names of variables, in the environment or in a .env file, to the keys of settings. */
import { getOwn, isPlainObject, nest, setOwn } from '../base/data.js';
import { overlaid } from '../document/patch.js';

const fold = (name: string) => name.replace(/[_-]/g, '').toLowerCase();

const foldedKeys = new WeakMap<object, Map<string, string>>();

/** The keys of a frozen object by their folded forms. Of two that fold alike, the first counts. */
function keysByFold(object: object): Map<string, string> {
  const keys =
    foldedKeys.get(object) ??
    new Map(
      Object.keys(object)
        .reverse()
        .map((key) => [fold(key), key]),
    );
  foldedKeys.set(object, keys);
  return keys;
}

const camelCase = (name: string) =>
  name.toLowerCase().replace(/[_-]([a-z])/g, (_, letter: string) => letter.toUpperCase());

const upperSnakeCase = (key: string) =>
  key
    .replace(/([a-z\d])([A-Z])/g, '$1_$2')
    .replaceAll('-', '_')
    .toUpperCase();

/** The names of one program's variables. */
export class VariableNames {
  readonly #prefix: string;

  constructor(
    prefix: string | undefined,
    private readonly defaults: unknown,
  ) {
    this.#prefix = prefix === undefined ? '' : prefix.replace(/_?$/, '_');
  }

  /** The setting that the variable `name` stands for, if it has the prefix. */
  pathOf(name: string): string[] | undefined {
    if (!name.toUpperCase().startsWith(this.#prefix.toUpperCase())) return undefined;
    return this.#match(name.slice(this.#prefix.length));
  }

  #match(name: string): string[] | undefined {
    const steps = name.split('__');
    if (steps.includes('')) return undefined;
    let model = this.defaults;
    return steps.map((step) => {
      const key =
        (isPlainObject(model) ? keysByFold(model).get(fold(step)) : undefined) ?? camelCase(step);
      model = getOwn(model, key);
      return key;
    });
  }

  /** In a .env file the prefix is optional, and a name that matches no default is a key as it is. */
  #pathInFile(name: string): string[] {
    const prefixed = this.#prefix === '' ? undefined : this.pathOf(name);
    const bare = this.#match(name);
    return prefixed ?? (bare && getOwn(this.defaults, bare[0]!) !== undefined ? bare : [name]);
  }

  /** The nested settings that the variables of a .env file stand for. */
  fromFile(variables: object): unknown {
    const entries = Object.entries(variables);
    return overlaid([{}, ...entries.map(([name, text]) => nest(this.#pathInFile(name), text))]);
  }

  /** The reverse of `fromFile`. A setting that is already `stored` keeps its variable's name. */
  toFile(settings: object, stored: object): object {
    const names = new Map(
      Object.keys(stored).map((name) => [this.#pathInFile(name).join('\0'), name]),
    );
    const variables = {};
    const add = (value: unknown, path: string[]) => {
      if (isPlainObject(value))
        for (const key of Object.keys(value)) add(value[key], [...path, key]);
      else setOwn(variables, names.get(path.join('\0')) ?? this.#nameOf(path), value);
    };
    add(settings, []);
    return variables;
  }

  #nameOf(path: readonly string[]): string {
    const name = this.#prefix + path.map(upperSnakeCase).join('__');
    return this.#pathInFile(name).join('\0') === path.join('\0') ? name : path.join('__');
  }
}
