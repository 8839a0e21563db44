// Builds the package into dist/, and does not change what the tools write there.
//
// - `*.cjs` are the entries for `require`, and the command. `shared/` has the code that they share.
// - `*.mjs` re-export those, so that a process has one STM and one `TFileError`.
// - `*.d.cts` and `*.d.mts` re-export one set of declarations, in `types/`.
// - `commonjs/` has copies of the packages that are published only as ES modules, which Jest cannot
//   `require`. The source asks for `#chokidar` and so on. The `imports` of package.json give the
//   installed package to a tool that has the `module-sync` or `module` condition, and the copy to any
//   other. chokidar 4 has a CommonJS build, but an error of a watch there can end the process.
//
// Node's own modules are loaded with `process.getBuiltinModule`, because `require` cannot load them
// once esbuild has bundled CommonJS into an ES module.
//
// To add an entry point, name it below, in `exports` and `typesVersions` of package.json, and in
// scripts/toolchains/project/program.cjs. Write a default export as `export { Name, Name as default }`.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';
import { builtins, noSignalHooks } from './plugins.js';

/** The source of each entry in the `exports` of package.json, by the name of its files in dist/. */
const ENTRIES = {
  index: 'adapters/entries/index.ts',
  testing: 'adapters/entries/testing.ts',
  postgres: 'adapters/entries/postgres.ts',
  conf: 'adapters/entries/conf.ts',
};
const COMMAND = 'adapters/cli/main.ts';

/** The packages that go into the library as private copies, with the ones that they use. */
const COPIED = ['proper-lockfile', 'write-file-atomic', 'graceful-fs', 'retry', 'signal-exit'];

process.chdir(fileURLToPath(new URL('../..', import.meta.url)));
const require = createRequire(import.meta.url);
const manifest = require('../../package.json');

/**
 * The name of the default export of an entry, if it has one. An entry exports it under that name
 * too, because tools disagree on what the default import of a CommonJS file is.
 */
function defaultExportOf(entry) {
  return /\b(\w+) as default\b/.exec(readFileSync(ENTRIES[entry], 'utf8'))?.[1];
}

/** Bundles `input` as CommonJS, and returns the chunks that were written. */
async function bundle(input, { external, ...output }) {
  const { output: chunks } = await build({
    input,
    external,
    platform: 'node',
    // The source loads ES modules with `module.require`, because plain `require` cannot link them
    // under tsx on Node 20. Plain `require` is the form that every bundler follows.
    transform: { target: 'node20.19', define: { 'module.require': 'require' } },
    plugins: [builtins, noSignalHooks],
    preserveEntrySignatures: 'strict',
    output: {
      dir: 'dist',
      format: 'cjs',
      strict: true,
      entryFileNames: '[name].cjs',
      chunkFileNames: 'shared/[name].cjs',
      // Node parses every byte at each start. Names and lines stay as they are, for stack traces.
      comments: false,
      keepNames: true,
      postBanner: bannerOf,
      ...output,
    },
  });
  return chunks;
}

/** Writes the library and the command. The code that entries share goes into chunks. */
async function buildCode() {
  const chunks = await bundle(
    { ...ENTRIES, tfile: COMMAND },
    {
      external: (id, _importer, isResolved) =>
        !isResolved && !id.startsWith('.') && !isBuiltin(id) && !COPIED.includes(id),
      exports: 'named',
    },
  );
  for (const { name, exports } of chunks.filter((chunk) => chunk.isEntry && ENTRIES[chunk.name])) {
    const main = defaultExportOf(name);
    const named = exports.filter((each) => each !== 'default');
    const lines = main
      ? [`export { ${named}, ${main} as default } from './${name}.cjs';`]
      : [`import entry from './${name}.cjs';`, `export const { ${named} } = entry;`];
    writeFileSync(`dist/${name}.mjs`, lines.join('\n') + '\n');
  }
}

/** Writes one set of declarations, which the entries for `import` and `require` both export. */
function buildTypes() {
  // Checking the types is the job of `npm run typecheck`.
  const flags = ['--noCheck', '--emitDeclarationOnly', '--outDir', 'dist/types'];
  execFileSync(process.execPath, [require.resolve('typescript/bin/tsc'), ...flags], {
    stdio: 'inherit',
  });
  writeFileSync('dist/types/package.json', '{ "type": "commonjs" }\n');
  for (const [name, source] of Object.entries(ENTRIES)) {
    const main = defaultExportOf(name);
    const clauses = main ? ['*', `{ ${main} as default }`] : ['*'];
    const path = `./types/${source.replace(/ts$/, 'js')}`;
    const text = clauses.map((clause) => `export ${clause} from '${path}';\n`).join('');
    for (const ending of ['d.cts', 'd.mts']) writeFileSync(`dist/${name}.${ending}`, text);
  }
}

/** Writes a CommonJS copy of each package in the `imports` of package.json. Those are ESM-only. */
async function buildCopies() {
  for (const { 'module-sync': name, default: path } of Object.values(manifest.imports)) {
    await bundle(fileURLToPath(import.meta.resolve(name)), {
      dir: undefined,
      file: path,
      exports: 'named',
    });
  }
}

/** What a chunk starts with: the command's first line, or the licences of the packages in it. */
function bannerOf({ name, moduleIds }) {
  const licences = licencesOf(moduleIds);
  return name === 'tfile' ? '#!/usr/bin/env node' : licences && `/*!\n${licences}\n*/`;
}

/** The licence texts of the packages that the files at `paths` belong to. */
function licencesOf(paths) {
  const folderOf = (path) => /^.*node_modules[\\/](@[^\\/]+[\\/])?[^\\/]+/.exec(path)?.[0] ?? [];
  const licenceIn = (folder) => {
    const { name, version } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
    const file = readdirSync(folder).find((each) => /^licen[cs]e/i.test(each));
    return `${name} ${version}\n\n${readFileSync(join(folder, file), 'utf8')}`;
  };
  return [...new Set(paths.flatMap(folderOf))].map(licenceIn).join('\n');
}

rmSync('dist', { recursive: true, force: true });
buildTypes();
await buildCopies();
await buildCode();
