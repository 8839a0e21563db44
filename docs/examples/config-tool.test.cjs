// Jest tests of the settings of config-tool.js. Neither can touch your own config directory.
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { createStm } = require('tfile-stm');
const { crashTest } = require('tfile-stm/testing');
const { openSettings } = require('./lib/config.cjs');

const home = mkdtempSync(join(tmpdir(), 'config-tool-'));
const isolated = { cwd: home, stopAt: home, variables: {} };
afterAll(() => rmSync(home, { recursive: true }));

test('"set" saves a setting, and refuses a misspelt one', async () => {
  const { config, history, change } = openSettings(createStm({ home }), isolated);
  await change('user', 'port', '9090');
  await expect(change('user', 'prot', '1')).rejects.toThrow('Did you mean port?');

  expect(config.user.path).toContain('config-tool-');
  expect(await config.user.get()).toEqual({ port: 9090 });
  expect(await history.tail(5)).toEqual([{ layer: 'user', key: 'port', text: '9090' }]);
});

// This kills the tool, and cuts its power, at every step of a change that also migrates the file.
// The disk is simulated.
test('after a crash during "set", the config and the history agree', async () => {
  const { path } = openSettings(createStm(), isolated).config.user;
  const portsSeen = new Set();
  let acknowledged;

  await crashTest({
    files: { [path]: '# Staging\nport = 8080 # behind the proxy\ntimeout = 30\n' },
    limit: 8,

    async run(stm) {
      acknowledged = false;
      await openSettings(stm, isolated).change('user', 'port', '9090');
      acknowledged = true;
    },

    async check(stm) {
      const { config, history } = openSettings(stm, isolated);
      const { port, timeoutMs } = await config.get();
      expect(acknowledged ? [9090] : [8080, 9090]).toContain(port);
      expect(timeoutMs).toBe(30_000); // migrated, and only once
      expect(await history.tail(5)).toHaveLength(port === 9090 ? 1 : 0);

      const text = await stm.tfile(path, { format: 'text' }).get();
      expect(text).toContain(`# Staging\nport = ${port} # behind the proxy\n`);
      portsSeen.add(port);
    },
  });

  expect(portsSeen).toEqual(new Set([8080, 9090]));
}, 120_000);
