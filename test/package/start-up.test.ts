import { expect } from 'chai';
import { readdirSync } from 'node:fs';
import { useDirectory } from '../support/files.js';
import { useProcesses } from '../support/processes.js';

describe('the start of a short program', () => {
  const dir = useDirectory();
  const { evaluate } = useProcesses();

  /** The chunks and packages whose code Node has loaded once `source` has run. */
  async function loadedBy(source) {
    const program = `
      import Module from 'node:module';
      const [loaded, { _compile }] = [new Set(), Module.prototype];
      Module.prototype._compile = function (code, path, ...rest) {
        loaded.add(/.*(?:node_modules|dist.shared|dist).([\\w-]+)/.exec(path)[1]);
        return _compile.call(this, code, path, ...rest);
      };
      const { require } = Module.prototype;
      const { tfile } = await import('tfile-stm');
      const file = tfile(args[0], { default: { n: 0 } });
      ${source};
      if (process.moduleLoadList.includes('NativeModule crypto')) loaded.add('crypto');
      if (Module.prototype.require !== require) throw new Error('require is still patched');
      console.log([...loaded].sort().join(' '));`;
    return evaluate(program, dir.path('new/a.json')).succeeded();
  }

  it('loads only the core for a first read', async () => {
    dir.write('new/a.json', '{ "n": 1 } // a comment');
    expect(await loadedBy('await file.get()')).to.equal('core index');
  });

  it('loads only what a first update needs', async () => {
    expect(await loadedBy('await file.at("n").update((n) => n + 1)')).to.equal(
      'core index proper-lockfile retry write write-file-atomic',
    );
  });

  it('can load any chunk first', async () => {
    const chunks = readdirSync('dist/shared').map((name) => `./dist/shared/${name}`);
    const program = `
      const require = (await import('node:module')).createRequire(process.cwd() + '/');
      for (const chunk of args) {
        for (const path in require.cache) delete require.cache[path];
        for (const [name, value] of Object.entries(require(chunk)))
          if (value === undefined) console.log(chunk, name);
      }`;
    expect(chunks).to.have.length.above(5);
    expect(await evaluate(program, ...chunks).succeeded()).to.equal('');
  });
});
