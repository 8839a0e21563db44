import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { BoxOptions } from '../box/options.js';
import type { TBox } from '../box/tbox.js';
import type { TBoxes } from '../directory/directory.js';
import type { TDir } from './tdir.js';
import type { TFile } from './tfile.js';

/** `T` with any key left out, at any depth: a schema may supply or demand the rest. */
type Sparse<T> = T extends readonly unknown[]
  ? T
  : T extends object
    ? { [K in keyof T]?: Sparse<T[K]> }
    : T;

interface RefOfKind<T, Empty> {
  box: TBox<T, Empty>;
  file: TFile<T, Empty>;
  boxes: TBoxes<T, Empty>;
  directory: TDir<T, Empty>;
}

/**
 * A function that makes boxes. The type comes from the schema, else from the default, and a box
 * with a default never reads as `undefined`.
 */
export interface RefFactory<
  Kind extends keyof RefOfKind<unknown, never>,
  Place extends unknown[],
  Extra = unknown,
> {
  <T, Input = T>(
    ...args: [
      ...Place,
      options: Omit<BoxOptions, 'schema' | 'default'> &
        Extra & { schema: StandardSchemaV1<Input, T>; default: NoInfer<Sparse<Input>> },
    ]
  ): RefOfKind<T, never>[Kind];
  <T>(
    ...args: [...Place, options: BoxOptions<T> & Extra & { default: T; schema?: undefined }]
  ): RefOfKind<T, never>[Kind];
  <T = unknown>(
    ...args: [...Place, options?: BoxOptions<T> & Extra & { default?: undefined }]
  ): RefOfKind<T, undefined>[Kind];
}
