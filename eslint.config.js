import js from '@eslint/js';
import { createTypeScriptImportResolver } from 'eslint-import-resolver-typescript';
import imports from 'eslint-plugin-import-x';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import { readdirSync } from 'node:fs';
import ts from 'typescript-eslint';
import { noCycle } from './scripts/build/no-cycle.js';

const BASE = ['lib/base', 'lib/ports'];

/** For each folder, the others that it may import. docs/architecture.md has the same table. */
const MAY_IMPORT = {
  'lib/base': [],
  'lib/ports': ['lib/base'],
  'lib/stm': ['lib/base'],
  'lib/collections': ['lib/base', 'lib/stm'],
  'lib/coordination': ['lib/base', 'lib/stm'],
  'lib/document': BASE,
  'lib/box': [...BASE, 'lib/stm', 'lib/document'],
  'lib/directory': [...BASE, 'lib/stm', 'lib/document', 'lib/box'],
  'lib/settings': [...BASE, 'lib/stm', 'lib/document', 'lib/box'],
  'lib/plan': [...BASE, 'lib/stm', 'lib/document', 'lib/box'],
  'lib/log': [...BASE, 'lib/stm', 'lib/document', 'lib/box'],
  'lib/instance': [
    'lib/log',
    'lib/plan',
    'lib/settings',
    'lib/directory',
    ...BASE,
    'lib/stm',
    'lib/collections',
    'lib/coordination',
    'lib/document',
    'lib/box',
  ],
  'lib/testing': [...BASE, 'lib/stm', 'lib/instance'],
  'adapters/crash': [...BASE, 'lib/testing', 'adapters/file'],
  'adapters/cli': ['adapters/entries'],
  'adapters/conf': ['adapters/entries'],
};

const FOLDERS = ['lib', 'adapters'].flatMap((parent) =>
  readdirSync(new URL(parent, import.meta.url)).map((name) => `${parent}/${name}`),
);

/** The entries may import anything. A folder that is not listed above is a store or a format. */
const zones = FOLDERS.filter((folder) => folder !== 'adapters/entries').map((target) => {
  const allowed = [target, ...(MAY_IMPORT[target] ?? BASE)];
  const from = FOLDERS.filter((folder) => !allowed.includes(folder));
  return { target, from, message: `${target} may import only ${allowed.join(', ')}.` };
});

/** The layers of the file store. Each may import only those before it. */
const FILE_LAYERS = ['disk', 'record', 'lock', 'read', 'commit', 'load.ts', 'store.ts'].map(
  (name) => `adapters/file/${name}`,
);
for (const [i, target] of FILE_LAYERS.slice(0, -1).entries()) {
  const from = FILE_LAYERS.slice(i + 1);
  zones.push({ target, from, message: `${target} may not import ${from.join(', ')}.` });
}

export default defineConfig(
  { ignores: ['dist', 'coverage'] },
  js.configs.recommended,
  ts.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['lib/**', 'adapters/**'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { imports, own: { rules: { 'no-cycle': noCycle } } },
    settings: {
      'import-x/resolver-next': [createTypeScriptImportResolver()],
    },
    rules: {
      'own/no-cycle': 'error',
      'imports/no-duplicates': ['error', { 'prefer-inline': true }],
      'imports/no-restricted-paths': ['error', { basePath: import.meta.dirname, zones }],
    },
  },
  {
    files: ['lib/**'],
    ignores: ['lib/instance/**', 'lib/plan/**', 'lib/testing/**'],
    rules: {
      'no-restricted-imports': [
        'error',
        {
          patterns: [
            {
              regex: '^(?!\\.|node:(async_hooks|buffer|timers)$|immer$|@standard-schema/)',
              message: 'No I/O here.',
            },
          ],
        },
      ],
    },
  },
  {
    // The command never runs under fake timers, and a barrier's timer is the user's own timeout.
    files: ['lib/**', 'adapters/**'],
    ignores: ['adapters/cli/**', 'lib/coordination/barrier.ts'],
    rules: {
      'no-restricted-globals': [
        'error',
        ...['setTimeout', 'setInterval', 'setImmediate', 'queueMicrotask'].map((name) => ({
          name,
          message: 'A test may have faked this. Use the functions of clock.ts.',
        })),
      ],
    },
  },
  {
    // `require` is the one way to load a package late, synchronously, where bundlers can follow.
    files: ['**/*.cts', '**/*.cjs'],
    rules: { '@typescript-eslint/no-require-imports': 'off' },
  },
  {
    files: ['docs/examples/*.test.cjs', 'scripts/toolchains/project/**'],
    languageOptions: { globals: { ...globals.jest, ...globals.vitest } },
  },
  {
    // Chai states some assertions as properties.
    files: ['test/**'],
    languageOptions: { globals: globals.mocha },
    rules: { '@typescript-eslint/no-unused-expressions': 'off' },
  },
);
