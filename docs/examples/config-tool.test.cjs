// A Jest test that kills config-tool.js, and cuts its power, at every step of a change that also
// migrates the file. The disk is simulated, so your own config directory is not touched.
const { appConfig } = require('tfile-stm');
const { crashTest } = require('tfile-stm/testing');
const { openConfig } = require('./lib/config.cjs');

const { path } = openConfig({ appConfig }).user;
const VERSION_0 = '# Staging\nport = 8080 # behind the proxy\ntimeout = 30\n';

test('a crash during "set port" leaves the old config or the new one', async () => {
  const portsSeen = new Set();
  let acknowledged;

  await crashTest({
    files: { [path]: VERSION_0 },

    async run(stm) {
      acknowledged = false;
      await openConfig(stm).user.at('port').set(9090);
      acknowledged = true;
    },

    async check(stm) {
      const { port, timeoutMs } = await openConfig(stm).get();
      expect(acknowledged ? [9090] : [8080, 9090]).toContain(port);
      expect(timeoutMs).toBe(30_000); // migrated, and only once

      const text = await stm.tfile(path, { format: 'text' }).get();
      expect(text).toContain(`# Staging\nport = ${port} # behind the proxy\n`);
      portsSeen.add(port);
    },
  });

  expect(portsSeen).toEqual(new Set([8080, 9090]));
}, 60_000);
