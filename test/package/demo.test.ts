import { expect } from 'chai';
import { useProcesses } from '../support/processes.js';

describe('the demonstration', () => {
  const { launch } = useProcesses();

  it('runs to its end, and says what it saw', async () => {
    const output = await launch(process.execPath, ['scripts/demo/demo.js']).succeeded();
    expect(output).to.include('woke, and saw a total of 200');
    expect(output).to.include('After SIGKILL').and.to.include('100 different jobs are done');
  });
});
