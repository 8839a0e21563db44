// Bundles tsc's modules for Node, into dist/node/.
//
// A command-line tool pays at every start for each file that Node loads and each byte that it
// parses. So index.cjs has what reading a JSON file needs, and later.cjs the rest of the library,
// loaded at its first use. Every module is in one bundle, and the others reach it there.
import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';

const OUT = 'dist/node';
const COMMAND = 'dist/lib/cli/main.js';

/** Modules that neither loading nor a first read can run. What only they import goes with them. */
const LATER = [
  /adapters\/file\/(commit|durability|fsync|hold|holder|owner|packages|permissions)\./,
  /adapters\/file\/(status|take|verdict|watch)\./,
  /adapters\/formats\/(codec|encrypted|env|ini|json\/print|json\/splices|rounding|toml|yaml)\./,
  /adapters\/memory\//,
  /lib\/box\/(batch|diff|exclusively|origins|turn)\./,
  /lib\/stm\/(block|edit|events|subscribe)\./,
  /lib\/vocabulary\/(?!local)/,
];

const FOR_NODE = {
  bundle: true,
  format: 'cjs',
  platform: 'node',
  target: 'node20',
  packages: 'external',
  // Names stay, for stack traces, and lines stay short, since Node prints the one that threw.
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 120,
  logLevel: 'warning',
};

const namesIn = async (path) => Object.keys(await import(pathToFileURL(path)));

/** Writes the bundles, and an ES module in front of each that package.json exports. */
export async function bundleAll() {
  const exported = Object.values(JSON.parse(readFileSync('package.json', 'utf8')).exports);
  const entries = Object.fromEntries(
    exported.filter((each) => each.module).map((each) => [nameOf(each.default), join(each.module)]),
  );
  const { inputs } = await graphOf([...Object.values(entries), COMMAND]);
  const homes = homesOf(inputs, { ...entries, tfile: COMMAND });
  for (const name of new Set(homes.values())) {
    const own = name === 'tfile' ? [COMMAND] : name === 'later' ? [] : [entries[name]];
    await bundle(name, [...new Set([...own, ...wantedFrom(name, inputs, homes)])], homes);
  }
  for (const [name, path] of Object.entries(entries)) await writeFront(name, path);
}

const nameOf = (path) => path.match(/(\w+)\.js$/)[1];
const idOf = (path) => relative('.', path).split(sep).join('/');

async function graphOf(entryPoints) {
  return (await build({ ...FOR_NODE, entryPoints, outdir: OUT, write: false, metafile: true }))
    .metafile;
}

/** The bundle of each module: the first whose entry point reaches it. */
function homesOf(inputs, entries) {
  const homes = new Map();
  function claim(name, start, isLeft = () => false) {
    const reached = new Set([idOf(start)]);
    for (const id of reached) {
      if (!homes.has(id)) homes.set(id, name);
      for (const { path } of inputs[id].imports)
        if (inputs[path] && !isLeft(path)) reached.add(path);
    }
  }
  claim('index', entries.index, (id) => LATER.some((pattern) => pattern.test(id)));
  claim('later', entries.index);
  for (const [name, entry] of Object.entries(entries)) claim(name, entry);
  return homes;
}

/** The modules of a bundle that other bundles import. */
function wantedFrom(name, inputs, homes) {
  const others = [...homes.keys()].filter((id) => homes.get(id) !== name);
  const imported = others.flatMap((id) => inputs[id].imports.map(({ path }) => path));
  return imported.filter((id) => homes.get(id) === name);
}

/** A bundle exports each of `modules` under its path. */
async function bundle(name, modules, homes) {
  const lines = modules.map(idOf).map((id) => `export * as '${id}' from './${id}';`);
  await build({
    ...FOR_NODE,
    stdin: { contents: lines.join('\n'), resolveDir: '.' },
    outfile: `${OUT}/${name}.cjs`,
    banner: { js: name === 'tfile' ? '#!/usr/bin/env node' : '' },
    plugins: [builtins, linkTo(homes, name)],
  });
}

/** Replaces each module that is at home in another bundle with a link to it there. */
function linkTo(homes, name) {
  function setup({ onResolve, onLoad }) {
    onResolve({ filter: /^\./ }, ({ path, importer, namespace }) => {
      if (namespace === 'link') return { path, external: true };
      const id = idOf(resolve(dirname(importer), path));
      return homes.get(id) === name ? undefined : { path: id, namespace: 'link' };
    });
    onLoad({ filter: /./, namespace: 'link' }, async ({ path: id }) => {
      const [names, there] = [await namesIn(id), `require('./${homes.get(id)}.cjs')['${id}']`];
      const named = names.filter((each) => !['default', 'module.exports'].includes(each));
      if (name !== 'index') return { contents: `export const { ${named} } = ${there};` };
      // esbuild reads an import from CommonJS only where it is used, so a getter defers the load.
      const getters = named.map((each) => `get ${each}() { return (it ??= ${there}).${each}; }`);
      return { contents: `let it; module.exports = { ${getters} };` };
    });
  }
  return { name: 'link', setup };
}

/** Left to itself, esbuild copies all of a built-in module for each module that imports it. */
const builtins = {
  name: 'builtins',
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

/** Importing the bundle itself would have Node scan all its source for names. */
async function writeFront(name, path) {
  const lines = [
    "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);",
    `export const { ${await namesIn(path)} } = require('./${name}.cjs')['${idOf(path)}'];`,
  ];
  writeFileSync(`${OUT}/${name}.js`, lines.join('\n') + '\n');
}
