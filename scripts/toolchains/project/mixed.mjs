// A program in which one module imports the package and another requires it has one STM.
import assert from 'node:assert';
import required from './entries.cjs';
import imported from './entries.mjs';
import './main.mjs';

assert.equal(imported['tfile-stm'].atomically, required['tfile-stm'].atomically);
assert.equal(imported['tfile-stm'].TFileError, required['tfile-stm'].TFileError);
