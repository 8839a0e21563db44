/** pg, loaded by the first store that makes a pool of its own. */
export function pg() {
  return require('pg') as typeof import('pg');
}
