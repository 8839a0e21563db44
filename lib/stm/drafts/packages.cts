/** immer, loaded at the first `edit`. */
export function immer() {
  return require('immer') as typeof import('immer');
}
