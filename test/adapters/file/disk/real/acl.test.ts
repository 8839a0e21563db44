import { expect } from 'chai';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { createStm } from '../../../../../adapters/entries/index.js';
import { spiedDisk, stmOn } from '../../../../support/disks.js';
import { useDirectory } from '../../../../support/files.js';
import { notOnWindows } from '../../../../support/platforms.js';
import { BOB, runOrSkip } from '../../../../support/privileges.js';

notOnWindows('Windows has no POSIX ACLs').describe('a file with an ACL', () => {
  const dir = useDirectory();
  const aclOf = (path) => execFileSync('getfacl', ['-cnp', '--', path], { encoding: 'utf8' });

  /** Makes a private file that one more user may write. The test is skipped without `setfacl`. */
  function shared(test, name, content = '1') {
    const path = dir.write(name, content, { mode: 0o600 });
    runOrSkip(test, 'setfacl', '-m', `u:${BOB}:rw`, '--', path);
    return path;
  }

  it('keeps it, and its group gains nothing', async function () {
    const path = shared(this, 'a.json');
    const before = aclOf(path);
    expect(before).to.include('group::---');
    const file = createStm().tfile(path);
    await file.set(2);
    file.setSync(3);
    expect([aclOf(path), dir.json('a.json'), dir.list()]).to.eql([before, 3, ['a.json']]);
  });

  it('gives it to the records, the staged files and the copy of damaged content', async function () {
    const paths = [shared(this, 'a.json'), shared(this, 'b.json', '{damaged')];
    const expected = aclOf(paths[0]);
    const renamed = [];
    const stm = stmOn(
      spiedDisk((method, from) => method === 'rename' && renamed.push(aclOf(from))),
    );
    const files = paths.map((path) => stm.tfile(path, { onRecovery() {} }));
    await stm.atomically((tx) => files.forEach((file) => tx.write(file, 2)));
    // Two files, one copy, and two records that are each placed and dropped.
    expect(renamed).to.eql(Array(7).fill(expected));
  });

  it('keeps it when a crashed commit is finished', async function () {
    fs.cpSync('fixtures/crashes/v1/4-committed', dir.path(), { recursive: true });
    fs.chmodSync(dir.path('a/n.json'), 0o600);
    runOrSkip(this, 'setfacl', '-m', `u:${BOB}:rw`, dir.path('a/n.json'));
    const before = aclOf(dir.path('a/n.json'));
    await createStm()
      .tfile(dir.path('a/n.json'))
      .update((text) => `${text}!`);
    expect([aclOf(dir.path('a/n.json')), dir.json('a/n.json')]).to.eql([before, 'new!']);
  });

  it('keeps one that was added between two commits, with no change of mode', async function () {
    const path = dir.write('a.json', '1');
    fs.chmodSync(path, 0o660);
    const file = createStm().tfile(path);
    await file.set(2);
    // A change in the same clock tick as the commit would not show in the file's ctime.
    const { ctimeMs } = fs.statSync(path);
    while (fs.statSync(path).ctimeMs === ctimeMs) {
      runOrSkip(this, 'setfacl', '-b', path);
      runOrSkip(this, 'setfacl', '-m', `u:${BOB}:rw,g::-`, path);
    }
    const before = aclOf(path);
    await file.set(3);
    expect(aclOf(path)).to.equal(before);
  });

  it('keeps one that was added while a commit was syncing', async function () {
    const path = dir.write('a.json', '1');
    fs.chmodSync(path, 0o640);
    runOrSkip(this, 'getfacl', path);
    let expected;
    const addAcl = (method, paths) => {
      if (method !== 'fsync' || paths[0] !== dir.path() || expected) return;
      execFileSync('setfacl', ['-m', `u:${BOB}:rw`, path]);
      expected = aclOf(path);
    };
    const file = stmOn(spiedDisk(addAcl)).tfile(path);
    for (const value of [2, 3]) await file.set(value);
    expect(aclOf(path)).to.equal(expected);
  });

  it("does not pick up its directory's default ACL", async function () {
    const path = dir.write('a.json', '1');
    fs.chmodSync(path, 0o640);
    runOrSkip(this, 'setfacl', '-d', '-m', `u:${BOB}:rw`, dir.path());
    const before = aclOf(path);
    await createStm().tfile(path).set(2);
    expect(aclOf(path)).to.equal(before);
  });

  it('may have any name', async function () {
    const path = shared(this, '-r $(touch x)\n`y`;.json');
    const before = aclOf(path);
    await createStm().tfile(path).set(2);
    expect([aclOf(path), dir.list().length]).to.eql([before, 1]);
  });

  describe('the search for one', () => {
    const { PATH } = process.env;
    afterEach(() => (process.env.PATH = PATH));

    /** Puts a script called `ls` first on the path. */
    function replaceLs(test, script) {
      if (process.platform !== 'linux') test.skip();
      dir.write('bin/ls', `#!/bin/sh\n${script}\n`, { mode: 0o755 });
      process.env.PATH = `${dir.path('bin')}:${PATH}`;
    }

    for (const [mode, count] of [
      ['644', 0],
      ['600', 0],
      ['664', 1],
    ] as const) {
      it(`starts ${count} processes in five commits to a file of mode ${mode}`, async function () {
        replaceLs(this, `echo >> ${dir.write('calls', '')}; exec /bin/ls "$@"`);
        fs.chmodSync(dir.write('a.json', '0'), mode);
        const file = createStm().tfile(dir.path('a.json'));
        for (let n = 1; n <= 5; n++) await file.set(n);
        expect(dir.read('calls').length).to.equal(count);
      });
    }
  });
});
