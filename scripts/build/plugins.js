// The two kinds of module that the build resolves for itself. docs/development.md says why.
import { isBuiltin } from 'node:module';

/** A plugin that resolves each name which `sourceOf` gives a text for to a module with that text. */
function resolving(name, sourceOf) {
  const prefix = `\0${name}:`;
  return {
    name,
    resolveId: (id) => (sourceOf(id) ? prefix + id.replace('node:', '') : null),
    load: (id) => (id.startsWith(prefix) ? sourceOf(id.slice(prefix.length)) : null),
  };
}

/** Gets Node's own modules in a way that also works once a user has bundled the library. */
export const builtins = resolving(
  'builtin',
  (id) => isBuiltin(id) && `module.exports = process.getBuiltinModule('${id}');`,
);

/**
 * Gives our private copies of proper-lockfile and write-file-atomic a signal-exit that hooks nothing.
 * The first calls the module itself, and the second calls its `onExit`.
 */
export const noSignalHooks = resolving(
  'without-hooks',
  (id) =>
    id === 'signal-exit' &&
    'module.exports = () => () => {}; module.exports.onExit = module.exports;',
);
