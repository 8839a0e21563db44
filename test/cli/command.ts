import { expect } from 'chai';
import { delimiter } from 'node:path';
import { useDirectory } from '../support/files.js';
import { canPack, installed, TIMEOUT_MS } from '../support/package.js';
import { useProcesses } from '../support/processes.js';
import { at } from '../support/run.js';

/** Runs the installed command, in a fresh directory for each test of the enclosing suite. */
export function useCommand() {
  before('install the package', function () {
    if (!canPack) this.skip();
    this.timeout(TIMEOUT_MS);
    return installed.tarball();
  });
  const { launch } = useProcesses();
  const dir = useDirectory();

  function spawn(command, args, variables = {}) {
    const PATH = at('tarball/node_modules/.bin') + delimiter + process.env.PATH;
    const env = { ...process.env, PATH, TMPDIR: dir.path(), VISUAL: '', EDITOR: '', ...variables };
    return launch(command, args, { cwd: dir.path(), env });
  }

  /** Arguments are given as a list, or as one string of words. */
  const start = (args, variables?) =>
    spawn('tfile', typeof args === 'string' ? args.split(' ') : args, variables);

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
