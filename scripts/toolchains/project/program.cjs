// The small program that goes through every tool. It is given the package's entry points, so that
// the same code serves for `import` and for `require`.

// Plain `require` of these would fail in an ES module that esbuild has bundled.
const assert = process.getBuiltinModule('node:assert');
const fs = process.getBuiltinModule('node:fs');
const { tmpdir } = process.getBuiltinModule('node:os');
const { join } = process.getBuiltinModule('node:path');

/** One check for each entry point. The run fails if package.json exports one that is not here. */
const CHECKS = {
  async 'tfile-stm'(library, at) {
    await editJson(library, at);
    await commitYamlAndToml(library, at);
    await waitForOutsideEdit(library, at);
    await useOtherDependencies(library, at);
    const change = await library.plan((tx) => tx.write(library.tfile(at('planned.json')), 1));
    assert.match(change.diff(), /^\+1$/m);
  },

  async 'tfile-stm/testing'({ crashTest, crashTestProgram, CrashTestError }) {
    const { crashes } = await crashTest({
      files: { 'n.json': '1' },
      run: (stm) => stm.tfile('n.json').set(2),
      check: async (stm) => [1, 2].includes(await stm.tfile('n.json').get()),
    });
    assert.ok(crashes > 0);
    const unsafe = crashTestProgram({
      files: { a: 'old' },
      command: ['node', '-e', "fs.writeFileSync('a', 'new')"],
      check: ({ files }) => files.get('a').length === 3,
    });
    await assert.rejects(unsafe, CrashTestError);
  },

  async 'tfile-stm/postgres'({ postgresStore }, _at, { TFileError }) {
    assert.throws(() => postgresStore({}), TFileError);
    if (process.env.WITHOUT_PG) return;
    // Making a store loads pg, and connects to nothing.
    await postgresStore({ connectionString: 'postgres://127.0.0.1/unused' }).close();
  },

  'tfile-stm/conf'({ default: Conf }, at, { atomicallySync }) {
    // These calls load semver and dot-prop.
    const migrations = { '>=1': (store) => store.set('a.n', 1) };
    const conf = new Conf({ cwd: at('.'), projectVersion: '1.0.0', migrations });
    atomicallySync((tx) => {
      conf.set('a.n', conf.get('a.n') + 1);
      tx.beforeCommit(() => assert.match(fs.readFileSync(conf.path, 'utf8'), /"n": 1/));
    });
    assert.equal(JSON.parse(fs.readFileSync(conf.path, 'utf8')).a.n, 2);
    // The optional peers are not installed, and no bundler may fail for that.
    assert.throws(() => new Conf({ cwd: at('.'), schema: {} }), /needs the package ajv,/);
  },
};

async function editJson({ tfile }, at) {
  const file = tfile(at('new/a.json'), { default: { list: [] } });
  await file.edit((draft) => draft.list.push(1));
  file.editSync((draft) => draft.list.push(2));
  assert.deepEqual(JSON.parse(fs.readFileSync(file.path, 'utf8')), { list: [1, 2] });
}

async function commitYamlAndToml({ atomically, tfile }, at) {
  fs.writeFileSync(at('b.yaml'), 'n: 5 # from\n');
  fs.writeFileSync(at('c.toml'), 'n = 0 # to\n');
  const [from, to] = [tfile(at('b.yaml')).at('n'), tfile(at('c.toml')).at('n')];
  await atomically((tx) => {
    tx.write(to, tx.read(from));
    tx.write(from, 0);
  });
  assert.equal(fs.readFileSync(at('b.yaml'), 'utf8'), 'n: 0 # from\n');
  assert.equal(fs.readFileSync(at('c.toml'), 'utf8'), 'n = 5 # to\n');
}

async function waitForOutsideEdit({ tfile }, at) {
  fs.writeFileSync(at('d.json'), '0');
  const edited = tfile(at('d.json')).waitFor((n) => n > 0);
  try {
    if (process.platform === 'linux') await untilWatched(at('.'));
  } finally {
    // Also after a failure, since a wait that never ends would keep the process alive.
    fs.writeFileSync(at('d.json'), '7');
    assert.equal(await edited, 7);
  }
}

/** A poll would find the edit even if chokidar had failed to load, so ask the kernel about it. */
async function untilWatched(directory) {
  const mark = ` ino:${fs.statSync(directory, { bigint: true }).ino.toString(16)} sdev:`;
  const infoOf = (fd) => fs.promises.readFile(`/proc/self/fdinfo/${fd}`, 'utf8').catch(() => '');
  for (const deadline = process.uptime() + 20; process.uptime() < deadline;) {
    const infos = await Promise.all(fs.readdirSync('/proc/self/fdinfo').map(infoOf));
    if (infos.some((info) => info.includes(mark))) return;
  }
  assert.fail('chokidar never watched the directory.');
}

/** iconv-lite is loaded only by a file that is not UTF-8. */
async function useOtherDependencies({ appFile, tfile }, at) {
  assert.match(appFile('some-tool', 'e.json').path, /some-tool/);
  fs.writeFileSync(at('f.ini'), 'drink=caf\xe9 noir\n', 'latin1');
  assert.equal((await tfile(at('f.ini')).get()).drink, 'caf\xe9 noir');
}

/** Runs `action` with a function that gives paths in a new directory. */
async function inNewDirectory(action) {
  const directory = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'program-')));
  try {
    await action((name) => join(directory, name));
  } finally {
    fs.rmSync(directory, { recursive: true, force: true });
  }
}

/** Runs the check of each module in `entries`, which holds them by the name they were loaded by. */
async function run(entries) {
  for (const [name, entry] of Object.entries(entries)) {
    assert.ok(CHECKS[name], `program.cjs has no check for ${name}.`);
    await inNewDirectory((at) => CHECKS[name](entry, at, entries['tfile-stm']));
  }
}

module.exports = { inNewDirectory, run };
