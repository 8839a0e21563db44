/** env-paths, loaded at the first `appFile`. */
export function envPaths() {
  return (require('env-paths') as typeof import('env-paths')).default;
}
