import { expect } from 'chai';
import { once } from 'node:events';
import { cpSync, rmSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { inspectFile, recoverFile } from '../../../adapters/entries/index.js';
import { failure } from '../../support/outcomes.js';
import { isWindows, withPosixTools, withSignals } from '../../support/platforms.js';
import { ROOT } from '../../support/processes.js';
import { useCommand } from './command.js';

describe('tfile', () => {
  const { dir, start, ok, fails } = useCommand();

  const node = (source) => [process.execPath, '-e', source];
  const sh = (script) => ['sh', '-c', script];
  const UNTIL_INPUT_ENDS = "console.log('in'); process.stdin.resume()";

  /** Holds the lock of a.json until its input ends, or until `command` does. */
  async function holding(command = node(UNTIL_INPUT_ENDS)) {
    const holder = start(['lock', 'a.json', '--', ...command]);
    await holder.line();
    return holder;
  }

  describe('edit', () => {
    const editor = (script) => ({ variables: { EDITOR: `sh -c '${script}' editor` } });
    const keptCopy = (error) => /kept at (.*)/.exec(error)[1];
    const read = (path) => dir.read(path.slice(dir.path().length));

    withPosixTools.it(
      'commits the bytes of the copy, whatever the name, and keeps the mode',
      async () => {
        const name = 'a $(touch x) ".yaml';
        const path = dir.write(name, 'a:   1\n', { mode: 0o640 });
        await ok(['edit', name], editor('echo "# note" >> "$1"'));
        expect(dir.read(name)).to.equal('a:   1\n# note\n');
        expect(statSync(path).mode & 0o777).to.equal(0o640);
        expect(dir.list()).to.eql([name]);
      },
    );

    withPosixTools.it('makes nothing if nothing is saved, and prefers VISUAL', async () => {
      await ok('edit a.json', { variables: { VISUAL: 'true', EDITOR: 'false' } });
      expect(dir.list()).to.eql([]);
    });

    for (const [reason, script, content] of [
      [/has a syntax error at line/, 'echo { > "$1"', '1\n'],
      [/changed while the editor was open/, 'echo 2 > "$1"; echo 3 > a.json', '3\n'],
      [/editor exited with status 4/, 'echo 2 > "$1"; exit 4', '1\n'],
    ]) {
      withPosixTools.it(`keeps a private copy: ${reason}`, async () => {
        dir.write('a.json', '1\n', { mode: 0o600 });
        const copy = keptCopy(await fails(3, reason, 'edit a.json', editor(script)));
        expect(dir.read('a.json')).to.equal(content);
        expect(read(copy)).to.be.oneOf(['{\n', '2\n']);
        expect([copy, dirname(copy)].map((path) => statSync(path).mode & 0o077)).to.eql([0, 0]);
      });
    }

    it('gives the editor a path with spaces in it, through the shell of the system', async () => {
      dir.write('editor.cjs', "require('node:fs').appendFileSync(process.argv[2], 'b: 2\\n')");
      dir.write('a & b.yaml', 'a: 1\n');
      const variables = { EDITOR: `"${process.execPath}" editor.cjs` };
      await ok(['edit', 'a & b.yaml'], { variables });
      expect(dir.read('a & b.yaml')).to.equal('a: 1\nb: 2\n');
      expect(dir.list()).to.eql(['a & b.yaml', 'editor.cjs']);
    });

    it('needs an editor', () => fails(2, /VISUAL or EDITOR/, 'edit a.json'));
  });

  describe('lock', () => {
    it('uses no shell, and takes files that do not parse', async () => {
      dir.write('a.json', '{');
      const words = '$HOME; * -- --format --help';
      const echo = [...node("console.log(process.argv.slice(1).join(' '))"), ...words.split(' ')];
      expect(await ok(['lock', 'a.json', 'b.json', '--', ...echo])).to.equal(`${words}\n`);
      expect(dir.list()).to.eql(['a.json']);
    });

    it('keeps writers out, who say who holds it, and lets its command write', async () => {
      const holder = await holding(
        node(`${UNTIL_INPUT_ENDS}.on('end', () => fs.writeFileSync('a.json', '{"a":1}'))`),
      );
      const who = `locked by process ${holder.child.pid} on `;
      const writer = start('set a.json b 2');
      const told = once(writer.child.stderr, 'data');
      await fails(3, new RegExp(who), 'set a.json c 3 --lock-timeout 0');
      expect(String(await told)).to.include(`Waiting for a.json, which is ${who}`);
      holder.child.stdin.end();
      await Promise.all([holder.succeeded(), writer.succeeded()]);
      expect(dir.json('a.json')).to.eql({ a: 1, b: 2 });
    });

    withSignals.it('releases its locks once a forwarded signal has ended the command', async () => {
      expect(await (await holding()).kill('SIGTERM')).to.include({ code: 143, stderr: '' });
      expect(dir.list()).to.eql([]);
    });

    withSignals.it('keeps its locks while the command handles a signal', async () => {
      const holder = await holding(sh('trap "echo got; cat; exit 9" INT; echo in; read line'));
      holder.child.kill('SIGINT');
      expect(await holder.line()).to.equal('got');
      expect(inspectFile(dir.path('a.json')).lock.liveness).to.equal('alive');
      holder.child.stdin.end();
      expect(await holder.ended).to.include({ code: 9 });
    });

    it('refuses a missing command, and leaves no lock', async () => {
      await fails(3, /Cannot run \/dev\/null\/x/, 'lock a.json -- /dev/null/x');
      await Promise.all([
        fails(2, /then a command/, 'lock a.json true'),
        fails(2, /takes files/, 'lock -- true'),
        fails(3, /no such command/, 'lock a.json -- ./absent'),
      ]);
      expect(dir.list()).to.eql([]);
    });
  });

  describe('status and recover', () => {
    const crash = (name) =>
      cpSync(`${ROOT}fixtures/crashes/v1/${name}`, dir.path(), { recursive: true });
    const FILES = 'a/n.json b/n.json c/n.json';

    it('tell a live holder from a dead one, and clear only the dead', async () => {
      const { child } = await holding();
      const { lock } = JSON.parse(await ok('status a.json --json'));
      expect(lock).to.include({
        pid: child.pid,
        liveness: isWindows ? 'unknown' : 'alive',
        hasLapsed: false,
      });
      await fails(3, /locked by process.*raise --lock-timeout/, 'recover a.json --lock-timeout 0');
      child.kill('SIGKILL');
      await once(child, 'exit');
      child.stdin.end();
      expect(await ok('status a.json')).to.match(/^a\.json: locked by process \d+ .*\(dead\)\n$/);
      expect(await ok('recover a.json')).to.equal('a.json: not locked\n');
      expect(dir.list()).to.eql([]);
    });

    it('show a committed crash without touching it, and finish it from any file', async () => {
      crash('4-committed');
      const before = dir.list();
      expect(await ok('status c/n.json')).to.include('recovery will finish');
      expect(dir.list()).to.eql(before);
      const { recoveries } = JSON.parse(await ok('recover c/n.json --json'));
      expect(recoveries.map(({ kind }) => kind)).to.eql(['finished', 'finished', 'finished']);
      expect(dir.list()).to.eql(['a', 'a/n.json', 'b', 'c', 'c/n.json', 'c/other.txt']);
    });

    it('drop a crash that did not commit', async () => {
      crash('3-prepared');
      expect(await ok('status b/n.json')).to.include('recovery will drop');
      await ok(`recover ${FILES}`);
      expect(dir.list()).to.eql(['a', 'a/n.json', 'b', 'b/n.json', 'c', 'c/other.txt']);
    });

    it('keep a hand edit, and list the saved copies', async () => {
      crash('4-committed');
      dir.write('a/n.json', '"by hand"');
      dir.write('a/n.json.damaged-20260101T000000-abc', '{');
      dir.write('a/m.json.damaged-20260101T000000-abc', '{');
      const output = await ok('recover a/n.json');
      expect(output).to.include('kept an edit');
      expect(output.match(/(?<=saved copy .*n\.json\.)\w+/g)).to.eql(['damaged', 'unfinished']);
      expect(inspectFile(dir.path('a/n.json')).savedCopies).to.have.length(2);
      expect(dir.json('a/n.json')).to.equal('by hand');
    });

    it('never guess how a commit ended', async () => {
      crash('4-committed');
      rmSync(dir.path('a'), { recursive: true });
      expect(await ok('status c/n.json')).to.include('unresolved. Cannot tell');
      await fails(3, /Cannot tell/, 'recover c/n.json');
      expect(dir.list()).to.include('c/n.json.tfile').and.not.include('a');
    });

    it("leave alone another program's lock file, and a missing directory", async () => {
      dir.write('Pipfile.lock', 'theirs');
      expect(await ok('recover Pipfile none/a.json')).to.include("another program's");
      await ok('set Pipfile a 1 --format toml --lock-suffix .held');
      expect(dir.list().map(dir.read)).to.eql(['a = 1\n', 'theirs']);
    });

    it('refuse bad input', async () => {
      await fails(2, /name cannot be empty/, ['status', '']);
      await failure(() => inspectFile('a', { lockSuffix: '/' }), 'TFILE_USAGE');
      await failure(recoverFile('a', { lockTimeout: -1 }), 'TFILE_USAGE');
    });
  });
});
