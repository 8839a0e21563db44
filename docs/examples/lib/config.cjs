// The settings of config-tool.js. It is CommonJS, so that Jest can load it with no configuration.
const { z } = require('zod');

const schema = z.object({
  host: z.string(),
  port: z.number().int().min(1).max(65535),
  timeoutMs: z.number().positive(),
});

/** Opens the settings with `appConfig`: the package's own, or that of a crash test's instance. */
function openConfig({ appConfig }, flags) {
  return appConfig('tfile-example', {
    name: 'config.toml',
    project: '.tfile-example.toml',
    env: 'TFILE_EXAMPLE',
    overrides: flags,
    schema,
    default: { host: 'localhost', port: 80, timeoutMs: 5000 },
    migrations: [
      // Version 0 had `timeout`, in seconds.
      ({ timeout, ...rest }) => (timeout ? { ...rest, timeoutMs: timeout * 1000 } : rest),
    ],
  });
}

module.exports = { openConfig, schema };
