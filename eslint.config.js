import js from '@eslint/js';
import { createTypeScriptImportResolver } from 'eslint-import-resolver-typescript';
import imports from 'eslint-plugin-import-x';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import { readdirSync } from 'node:fs';
import ts from 'typescript-eslint';
import { noCycle } from './scripts/no-cycle.js';

const ENTRY_POINTS = ['lib/index.ts', 'lib/postgres.ts', 'lib/testing/index.ts'];
const ADAPTERS = readdirSync(new URL('adapters', import.meta.url));

/** Keeps `target` from importing anything in `from`, but for the paths in `except`. */
const zone = (target, from, except, message) => ({ target, from, except, message });

const layers = [
  zone('lib/stm', 'lib', ['./stm'], 'The core knows nothing of what is built on it.'),
  zone('lib/box', 'lib', ['./stm', './box'], 'Boxes stand on the core alone.'),
  zone('lib/vocabulary', 'lib', ['./stm', './vocabulary'], 'This stands on the core alone.'),
  zone('lib/cli', 'lib', ['./index.ts', './cli'], 'The command uses the public API only.'),
  ...ADAPTERS.map((name) =>
    zone(`adapters/${name}`, 'adapters', [`./${name}`], 'No adapter imports another.'),
  ),
];
const restrictPaths = (zones) => ['error', { basePath: import.meta.dirname, zones }];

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
      'imports/no-restricted-paths': restrictPaths([
        ...layers,
        zone('lib', 'adapters', [], 'Only an entry point joins lib/ to adapters/.'),
      ]),
    },
  },
  { files: ENTRY_POINTS, rules: { 'imports/no-restricted-paths': restrictPaths(layers) } },
  {
    files: ['lib/stm/**', 'lib/box/**', 'lib/vocabulary/**'],
    rules: {
      'no-restricted-imports': [
        'error',
        {
          patterns: [
            {
              regex: '^(?!\\.|node:(async_hooks|timers)$|immer$|@standard-schema/)',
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
    ignores: ['lib/cli/**', 'lib/vocabulary/barrier.ts'],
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
