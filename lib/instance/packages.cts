/** env-paths, loaded at the first `appFile`. */
export function envPaths() {
  return (module.require('#env-paths') as typeof import('env-paths')).default;
}
