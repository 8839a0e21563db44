// The settings of config-tool.js. It is CommonJS, so that Jest can load it with no configuration.
const { z } = require('zod');

const schema = z.strictObject({
  host: z.string(),
  port: z.number().int().min(1).max(65535),
  timeoutMs: z.number().positive(),
});

/** Opens the settings and their history on `stm`: the package itself, or a test's instance. */
function openSettings(stm, options) {
  const history = stm.appLog('tfile-example', 'history.jsonl', { kind: 'state' });
  const config = stm.appConfig('tfile-example', {
    name: 'config.toml',
    project: '.tfile-example.toml',
    env: 'TFILE_EXAMPLE',
    schema,
    default: { host: 'localhost', port: 80, timeoutMs: 5000 },
    // Version 0 had `timeout`, in seconds.
    migrations: [
      ({ timeout, ...rest }) => (timeout ? { ...rest, timeoutMs: timeout * 1000 } : rest),
    ],
    ...options,
  });

  /** Sets a key, or without `text` removes it. The history changes in the same commit. */
  const change = (layer, key, text) =>
    stm.atomically((tx) => {
      if (text !== undefined) config[layer].setTextSync(key, text);
      else if (tx.read(config[layer].at(key)) !== undefined) tx.delete(config[layer].at(key));
      else throw new Error(`${key} is not set in ${config[layer].path}.`);
      tx.append(history, { layer, key, text });
    });
  return { config, history, change };
}

module.exports = { openSettings };
