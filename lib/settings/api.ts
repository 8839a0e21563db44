/** The public types of `appConfig`. */
import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { Key } from '../base/data.js';
import type { BoxOptions } from '../box/options.js';
import type { ReadonlyRef, Ref, TransactionOptions } from '../stm/api.js';
import type { Frozen, PathIn } from '../stm/value-types.js';

/** `T` with any key left out or `undefined`, at any depth. */
export type SomeSettings<T> = T extends readonly unknown[] | Date | Uint8Array
  ? T
  : T extends object
    ? { [K in keyof T]?: SomeSettings<T[K]> | undefined }
    : T;

/** `SomeSettings`, in which any value may also be given as text. */
type SettingsOrText<T> = T extends readonly (infer Item)[]
  ? T | readonly (Item | string)[]
  : T extends Date | Uint8Array
    ? T
    : T extends object
      ? { [K in keyof T]?: SettingsOrText<T[K]> | string | undefined }
      : T;

/** Where a setting's value came from. */
export type ConfigOrigin =
  | { readonly layer: 'default' | 'overrides' }
  | { readonly layer: 'system' | 'user' | 'project'; readonly path: string }
  | { readonly layer: 'env'; readonly variable: string };

/** The layers that `appConfig` reads. The options of a box among them apply to each file. */
export interface AppConfigOptions<Input = unknown> extends Pick<
  BoxOptions,
  'format' | 'migrations' | 'versionKey' | 'maxBytes'
> {
  /** The name of the user's file, as for `appFile`. `config.json` by default. */
  name?: string;
  /** The path of a file for all the users of the machine. */
  system?: string | URL;
  /** The name of a project's file, or several names, sought from the working directory upward. */
  project?: string | readonly string[];
  /** The key of a package.json that counts as a project's file, after the names in `project`. */
  packageKey?: string;
  /** Where the search for a project's file starts. The working directory by default. */
  cwd?: string | URL;
  /** The last directory that is searched. The root by default. */
  stopAt?: string | URL;
  /** The file that `--config` gave. It takes the place of the project's file, and must exist. */
  file?: string | URL | undefined;
  /** The prefix of environment variables. With `MY_CLI`, `MY_CLI_A__B` sets `a.b`. */
  env?: string;
  /** Where the variables with that prefix are read, in place of `process.env`. */
  variables?: Readonly<Record<string, string | undefined>>;
  /** Values that win over every other layer, such as flags. An `undefined` one is not given. */
  overrides?: SettingsOrText<Input>;
}

/** One file of settings. It holds only that file's own keys, and refuses an invalid write. */
export interface ConfigLayer<Input> extends Ref<
  Frozen<SomeSettings<Input>>,
  SomeSettings<Input> | Frozen<SomeSettings<Input>>
> {
  /** The absolute path of the file that a write would go to now. */
  readonly path: string;
  /** `config set`: converts `text` as a variable's is, and writes it to the setting with this dotted name. */
  setText(name: string, text: string, options?: TransactionOptions): Promise<void>;
  /** `setText`, blocking. Inside a body it joins that body's transaction. */
  setTextSync(name: string, text: string, options?: TransactionOptions): void;
}

/** Settings from several layers, as one read-only ref. */
export interface AppConfig<T, Input = T> extends ReadonlyRef<Frozen<T>> {
  /** The file for all users. It needs the option `system`. */
  readonly system: ConfigLayer<Input>;
  /** The user's own file. */
  readonly user: ConfigLayer<Input>;
  /** The nearest project file, or else one in the working directory. It needs `project`, `packageKey` or `file`. */
  readonly project: ConfigLayer<Input>;
  /** A ref to where the setting at `path` came from. It is `undefined` while that has no value. */
  origin<const P extends Key[]>(...path: PathIn<T, P>): ReadonlyRef<ConfigOrigin | undefined>;
}

/** `appConfig`. The type of the settings comes from the schema, else from the default. */
export interface AppConfigFactory {
  <T, Input = T>(
    app: string,
    options: AppConfigOptions<NoInfer<Input>> & {
      schema: StandardSchemaV1<Input, T>;
      default?: NoInfer<SomeSettings<Input>>;
    },
  ): AppConfig<T, Input>;
  <T extends object = Record<string, unknown>>(
    app: string,
    options?: AppConfigOptions<NoInfer<T>> & { default?: T; schema?: undefined },
  ): AppConfig<T>;
}
