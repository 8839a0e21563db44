/** env-paths, loaded unless the option `cwd` is given. */
export function envPaths() {
  return (module.require('#env-paths') as typeof import('env-paths')).default;
}

/** dot-prop, loaded at the first key that is a path. */
export function dotProp() {
  return module.require('#dot-prop') as typeof import('dot-prop');
}

/** semver, loaded by the option `migrations`. */
export function semver() {
  return require('semver') as typeof import('semver');
}

/** ajv and ajv-formats, which are optional peers and are loaded by the options for schemas. */
export function ajv() {
  let name = 'ajv';
  // Bundlers allow a package to be absent only if its `require` is directly inside a `try`.
  try {
    const { Ajv2020 } = require('ajv/dist/2020.js') as typeof import('ajv/dist/2020.js');
    name = 'ajv-formats';
    const formats = require('ajv-formats') as typeof import('ajv-formats');
    return { Ajv2020, addFormats: formats.default };
  } catch (cause) {
    throw new Error(
      `A schema needs the package ${name}, which could not be loaded. ` +
        'Run "npm install ajv@8 ajv-formats@3".',
      { cause },
    );
  }
}
