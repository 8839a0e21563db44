/** toml-eslint-parser, which gives the range of every key and value. */
export function loadParser(): typeof import('toml-eslint-parser') {
  // It is an ES module, which the bare `require` of a file that came through a loader hook, such as
  // tsx, cannot link on Node 20. Bundlers follow this form too.
  return module.require('toml-eslint-parser') as typeof import('toml-eslint-parser');
}
