/** The JSON Patch library, which only `apply` needs. */
export function jsonP3() {
  return require('json-p3') as typeof import('json-p3');
}

/** This package's own package.json. */
export function manifest() {
  return require('tfile-stm/package.json') as { version: string };
}
