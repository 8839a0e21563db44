/** Each `sh` block of the manual page is run by `sh -e`. A line with `# => text` must print that. */
import { expect } from 'chai';
import { readFileSync } from 'node:fs';
import { withPosixTools } from '../../support/platforms.js';
import { ROOT } from '../../support/processes.js';
import { useCommand } from './command.js';

const page = readFileSync(`${ROOT}docs/command.md`, 'utf8');

withPosixTools.describe('the examples of docs/command.md', () => {
  const { spawn } = useCommand();

  for (const { 1: script, index } of page.matchAll(/^```sh\n([^]*?)^```$/gm)) {
    it(`print what they claim, at line ${page.slice(0, index).split('\n').length}`, async () => {
      const printed = await spawn('sh', ['-ec', script]).succeeded();
      expect(printed.split(/\n */)).to.eql(script.match(/(?<=# => ).*/g));
    });
  }
});
