/**
 * Runs `action`, which loads or calls a CommonJS package. When such a package is bundled into an ES
 * module, it has no `__filename`, and under esbuild it cannot `require` Node's own modules. So in
 * such a bundle, those two names are globals while `action` runs.
 *
 * Tested by "every package that is loaded late", in examples.slow.ts, and by `npm run toolchains`.
 */
export function asCommonJs<T>(action: () => T): T {
  if (typeof __filename === 'string') return action();
  const globals = { require: (name: string) => process.getBuiltinModule(name), __filename: '' };
  const missing = Object.entries(globals).filter(([name]) => !(name in globalThis));
  Object.assign(globalThis, Object.fromEntries(missing));
  try {
    return action();
  } finally {
    for (const [name] of missing) Reflect.deleteProperty(globalThis, name);
  }
}
