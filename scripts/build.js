// Builds the package into dist/: modules and types by tsc, and from those, bundles for Node.
//
// Node loads a bundle many times faster than a hundred modules, which a command-line tool feels at
// every start. Bundlers get the modules instead, since they can follow the `require` calls there.
import { execFileSync } from 'node:child_process';
import { readFileSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');

rmSync('dist', { recursive: true, force: true });
execFileSync(process.execPath, [tsc], { stdio: 'inherit' });

/** Importing a built-in module evaluates all its lazy parts, such as the streams of `node:fs`. */
const lazyBuiltins = {
  name: 'lazy-builtins',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^node:/ }, ({ path }) => ({ path, namespace: 'builtin' }));
    onLoad({ filter: /./, namespace: 'builtin' }, ({ path }) => {
      const exportOf = (name) => `export const ${name} = /* @__PURE__ */ get('${name}');`;
      const lines = [
        `const builtin = process.getBuiltinModule('${path}');`,
        'const get = (name) => builtin[name];',
        'export default builtin;',
        ...Object.keys(process.getBuiltinModule(path)).map(exportOf),
      ];
      return { contents: lines.join('\n') };
    });
  },
};

const forNode = {
  outdir: 'dist/node',
  bundle: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  packages: 'external',
  plugins: [lazyBuiltins],
  banner: {
    js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);",
  },
  logLevel: 'warning',
};

const entries = Object.values(JSON.parse(readFileSync('package.json', 'utf8')).exports).filter(
  (entry) => entry.module,
);
await build({
  entryPoints: entries.map((entry) => ({
    in: entry.module,
    out: entry.default.match(/(\w+)\.js$/)[1],
  })),
  splitting: true,
  ...forNode,
});

/** The command imports the library's bundle. As one more entry above, it would split that in two. */
const libraryBundle = {
  name: 'library-bundle',
  setup({ onResolve }) {
    onResolve({ filter: /^\.\.\/index\.js$/ }, () => ({ path: './index.js', external: true }));
  },
};

await build({
  entryPoints: [{ in: 'dist/lib/cli/main.js', out: 'tfile' }],
  ...forNode,
  plugins: [lazyBuiltins, libraryBundle],
});
