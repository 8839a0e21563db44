/** The options of a `Conf`, apart from those for migrations. */
export interface BaseOptions<T extends object> {
  /** Values for the top-level keys that the file lacks. The constructor saves them. */
  defaults?: Readonly<T>;
  /** A JSON Schema (draft 2020-12) for each top-level key. It needs ajv and ajv-formats. */
  schema?: Schema<T>;
  /** JSON Schema keywords for the whole object, other than `properties`. */
  rootSchema?: object;
  /** Options for ajv. `allErrors` and `useDefaults` are on unless they are turned off here. */
  ajvOptions?: object;
  /** The file's name without its extension. `config` by default. */
  configName?: string;
  /** The name of the program's directory among the user's settings. Give this or `cwd`. */
  projectName?: string;
  /** The file's directory, in place of the one for `projectName`. */
  cwd?: string;
  /** Encrypts the file with this key, in conf's format. */
  encryptionKey?: string | NodeJS.ArrayBufferView;
  /** The cipher for `encryptionKey`. `aes-256-cbc` by default. */
  encryptionAlgorithm?: 'aes-256-cbc' | 'aes-256-gcm' | 'aes-256-ctr';
  /** The file's extension, which may be empty. `json` by default. */
  fileExtension?: string;
  /** Reads the file as empty if it cannot be decrypted or parsed, or if it fails the schema. */
  clearInvalidConfig?: boolean;
  /** Makes the file's text. By default that is JSON, indented with tabs. */
  readonly serialize?: (value: T) => string;
  /** Parses the file's text. By default that is JSON, which may have comments. */
  readonly deserialize?: (text: string) => T;
  /** What follows `projectName` and a hyphen in the directory's name. `nodejs` by default. */
  readonly projectSuffix?: string;
  /** Whether a key such as `a.b` is a path into nested objects. It is by default. */
  readonly accessPropertiesByDotNotation?: boolean;
  /** Also tells listeners of changes that others make. It does not keep the process alive. */
  readonly watch?: boolean;
  /** The mode that a write gives the file. By default a file keeps the mode that it has. */
  readonly configFileMode?: number;
}

/** A JSON Schema for each top-level key of `T`. */
export type Schema<T> = { [Key in keyof T]: object | boolean };

/** What `beforeEachMigration` is told. */
export interface MigrationContext {
  /** The version of the file before this migration. */
  fromVersion: string;
  /** The version or range that this migration is listed under. */
  toVersion: string;
  /** The option `projectVersion`. */
  finalVersion: string;
  /** The version or range of every migration that runs now. */
  versions: string[];
}

/** The top-level keys and values of a file. */
export type Settings = Record<string, unknown>;

/** Every key of `T`, and every dotted path into its nested objects. */
export type DottedKey<T> = {
  [Key in keyof T & string]-?:
    Key | (Required<T>[Key] extends Settings ? `${Key}.${DottedKey<Required<T>[Key]>}` : never);
}[keyof T & string];

/** The type at a dotted path of `T`. It includes `undefined` if a parent is optional. */
export type DottedValue<T, Path> = T extends undefined
  ? undefined
  : Path extends keyof T
    ? T[Path]
    : Path extends `${infer First extends keyof T & string}.${infer Rest}`
      ? DottedValue<T[First], Rest>
      : never;

/** `T`, with the keys of its plain objects optional at every depth. */
export type DeepPartial<T> = T extends (infer Item)[]
  ? DeepPartial<Item>[]
  : T extends Settings
    ? { [Key in keyof T]?: DeepPartial<T[Key]> }
    : T;

/** The type of the items of `List`, or `unknown` if it is not known to be an array. */
export type ItemOf<List> = [List] extends [readonly (infer Item)[]] ? Item : unknown;
