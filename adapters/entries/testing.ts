/** `tfile-stm/testing`: tools for your own tests, under any test runner. */
import { assembleStm } from '../../lib/instance/create.js';
import type { Store } from '../../lib/ports/store.js';
import { checksOf, type StoreCheck } from '../../lib/testing/conformance.js';
import {
  type CrashTestOptions,
  runCrashTest,
  type Simulator,
} from '../../lib/testing/crash-test.js';
import { SimulatedMachine } from '../file/simulated-machine.js';
import { formatFor } from '../formats/select.js';

export {
  type Crash,
  type CrashCause,
  CrashTestError,
  type Fault,
} from '../../lib/testing/crash.js';
export { crashTestProgram } from '../crash/crash-test-program.js';
export type { CrashTestProgramOptions, ProgramCrash } from '../crash/options.js';
export type { CrashTestOptions, StoreCheck };

const lab: Simulator = {
  machineWith: (files) => SimulatedMachine.with(files),
  stmOn: ({ store, directory }, options) =>
    assembleStm({ files: store, directory, formatFor }, options),
};

/**
 * Runs `run` on the real file store over a simulated disk, stops it at every step, crashes the
 * recovery too, and calls `check` on each state that could be left. Resolves to how many there
 * were.
 */
export function crashTest(options: CrashTestOptions): Promise<{ crashes: number }> {
  return runCrashTest(lab, options);
}

/**
 * The checks that every store must pass. Each calls `open` twice, for two handles on the same data,
 * which may be one object. They use keys of their own, and leave them behind.
 */
export function storeChecks(open: () => Store | PromiseLike<Store>): StoreCheck[] {
  return checksOf(open, () => lab.stmOn(lab.machineWith({})));
}
