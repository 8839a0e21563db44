import { expect } from 'chai';
import { program, useProcesses } from '../support/processes.js';

describe('the heap stays flat', () => {
  const { launch } = useProcesses();

  for (const [kind, count] of Object.entries({
    keys: 1e6,
    waiters: 1e6,
    subscriptions: 1e6,
    boxes: 5e4,
    watches: 5e4,
  })) {
    it(`through ${count.toLocaleString('en')} short-lived ${kind}`, async () => {
      const bytesEach = await launch(process.execPath, [
        '--expose-gc',
        program('churn'),
        kind,
        count,
      ]).succeeded();
      // Leaking so much as a pointer to each would take eight.
      expect(Number(bytesEach) * count).to.be.below(Math.max(count, 1e6));
    });
  }
});
