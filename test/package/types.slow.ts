import { expect } from 'chai';
import { useProcesses } from '../support/processes.js';

describe('the published types', () => {
  const { launch } = useProcesses();

  it('infer and refuse what fixtures/types says they do', async () => {
    const tsc = launch(process.execPath, [
      'node_modules/typescript/bin/tsc',
      '-p',
      'fixtures/types',
    ]);
    expect(await tsc.ended).to.include({ stdout: '', code: 0 });
  });
});
