import { expect } from 'chai';
import { readFileSync } from 'node:fs';
import { delimiter } from 'node:path';
import { useDirectory } from '../../support/files.js';
import { canPack, installed, TIMEOUT_MS } from '../../support/package.js';
import { isWindows } from '../../support/platforms.js';
import { ROOT, useProcesses } from '../../support/processes.js';
import { at } from '../../support/run.js';

const BUILT_COMMAND = ROOT + JSON.parse(readFileSync(`${ROOT}package.json`, 'utf8')).bin.tfile;

/**
 * Runs the installed command, in a fresh directory for each test of the enclosing suite. On Windows
 * npm installs it as a batch file, which only a shell can start, so there Node runs the built one.
 */
export function useCommand() {
  before('install the package', function () {
    if (isWindows) return;
    if (!canPack) this.skip();
    this.timeout(TIMEOUT_MS);
    return installed.tarball();
  });
  const { launch } = useProcesses();
  const dir = useDirectory();

  function spawn(command, args, variables = {}) {
    const PATH = at('tarball/node_modules/.bin') + delimiter + process.env.PATH;
    const temporary = { TMPDIR: dir.path(), TEMP: dir.path() };
    const env = { ...process.env, PATH, ...temporary, VISUAL: '', EDITOR: '', ...variables };
    return launch(command, args, { cwd: dir.path(), env });
  }

  /** Arguments are given as a list, or as one string of words. */
  function start(args, variables?) {
    const words = typeof args === 'string' ? args.split(' ') : args;
    return isWindows
      ? spawn(process.execPath, [BUILT_COMMAND, ...words], variables)
      : spawn('tfile', words, variables);
  }

  function finish(args, { input = '', variables = {} } = {}) {
    const { child, ended } = start(args, variables);
    if (input) child.stdin.end(input);
    return ended;
  }

  return {
    dir,
    spawn,
    start,
    /** What it prints. It must succeed, with nothing on standard error. */
    async ok(args, options?) {
      const { code, stdout, stderr } = await finish(args, options);
      expect({ code, stderr }).to.eql({ code: 0, stderr: '' });
      return stdout;
    },
    /** Its error, which must be one line that matches `pattern`, and come with `status`. */
    async fails(status, pattern, args, options?) {
      const { code, stdout, stderr } = await finish(args, options);
      expect(stderr)
        .to.match(/^tfile: .*\n$/)
        .and.match(pattern);
      expect({ code, stdout }, stderr).to.eql({ code: status, stdout: '' });
      return stderr;
    },
  };
}
