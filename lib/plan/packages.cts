/** The `diff` package, loaded at the first diff or receipt. */
export function diffPackage() {
  return module.require('diff') as typeof import('diff');
}
