import { SimulatedMachine } from '../../adapters/file/simulated-machine.js';
import { powerCuts, seededRandom } from '../../lib/testing/choices.js';
import { stmOn } from './disks.js';

/** Every state that a power cut could leave of a simulated machine. */
export const allPowerCuts = (machine) => powerCuts(machine, 500, seededRandom('tests'));

/** The values of some files on a simulated machine, each read by an instance of its own. */
export const valuesOn = (machine, paths) =>
  paths.map((path) => stmOn(machine.afterKill().disk).tfile(path).getSync());

/** The disk as `run` left it when it was killed, just before the first step that `isLast` accepts. */
export async function killedAt(files, run, isLast) {
  const machine = SimulatedMachine.with(files);
  const steps = [];
  let killed;
  machine.beforeEachStep((step) => {
    if (!killed && isLast(step, steps)) killed = machine.afterKill();
    steps.push(step);
  });
  await run(stmOn(machine.disk));
  if (!killed) throw new Error(`No such step among:\n${steps.join('\n')}`);
  return killed as SimulatedMachine;
}
