/** toml-eslint-parser, which gives the range of every key and value. */
export function loadParser(): typeof import('toml-eslint-parser') {
  return module.require('#toml-eslint-parser') as typeof import('toml-eslint-parser');
}
