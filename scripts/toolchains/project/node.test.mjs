import { test } from 'node:test';
import entries from './entries.mjs';
import program from './program.cjs';

test('the program runs', () => program.run(entries));
