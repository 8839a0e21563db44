/**
 * Runs `action`, which loads or calls a CommonJS package. In an ES module that esbuild has made of
 * such packages, they have no `__filename` and cannot `require` Node's own modules, unless those
 * are globals. So there, and only meanwhile, they are.
 */
export function asCommonJs<T>(action: () => T): T {
  if ((require.cache as unknown) !== undefined || typeof __filename === 'string') return action();
  const stand = { require: (name: string) => process.getBuiltinModule(name), __filename: '' };
  const missing = Object.entries(stand).filter(([name]) => !(name in globalThis));
  Object.assign(globalThis, Object.fromEntries(missing));
  try {
    return action();
  } finally {
    for (const [name] of missing) Reflect.deleteProperty(globalThis, name);
  }
}
