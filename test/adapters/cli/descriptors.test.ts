import { expect } from 'chai';
import { spawnSync } from 'node:child_process';
import { skipIf } from '../../support/platforms.js';
import { useCommand } from './command.js';

const lacks = (command) => spawnSync(command, ['--version']).status !== 0;
const onLinux = skipIf(process.platform !== 'linux' || lacks('bash'), 'needs Linux and bash');

onLinux.describe('the descriptors of tfile lock', () => {
  const { dir, spawn } = useCommand();
  const bash = (script) => spawn('bash', ['-ec', script]).succeeded();

  for (const redirections of ['', '3<in 4>out', '5>&1 9</dev/null 12<in 40>out', '7< <(:) 8<&7']) {
    it(`are those that the command would have without it: ${redirections || 'none'}`, async () => {
      dir.write('in', '');
      const list = `ls /proc/self/fd ${redirections}`;
      expect(await bash(`tfile lock a.json -- ${list}`)).to.equal(await bash(list));
    });
  }

  it('carry redirections and process substitutions', async () => {
    const command = `sh -c 'cat "$1" - <&6 >&9' sh <(echo one) 6< <(echo two) 9>out`;
    await bash(`tfile lock a.json -- ${command}`);
    expect(dir.read('out')).to.equal('one\ntwo\n');
  });

  it('include both ends of a pipe that the parent does not have', async () => {
    const ends = '3< <(:) 4>/proc/self/fd/3';
    const command = `sh -c 'echo through >&4; head -n 1 <&3'`;
    expect(await bash(`(exec ${ends}; exec tfile lock a.json -- ${command}); :`)).to.equal(
      'through',
    );
  });

  // With 3 and 4 taken and then closed, the jobserver's pipe lies among Node's own descriptors.
  for (const [place, outer, inner] of [
    ['below', '', ''],
    ['among', '3</dev/null 4</dev/null', '3<&- 4<&-'],
  ]) {
    skipIf(lacks('make'), 'needs make').it(
      `carry the jobserver of make, ${place} Node's descriptors`,
      async () => {
        // The two jobs meet at a named pipe, so they end only if they run at the same time.
        dir.write('jobs.mk', 'all: a b\na:\n\t@echo met > fifo\nb:\n\t@timeout 20 cat fifo\n');
        dir.write('Makefile', `all:\n\t@tfile lock a.json -- $(MAKE) -f jobs.mk b a ${inner}\n`);
        const script = `mkfifo fifo; unset MAKEFLAGS; make -s -j2 ${outer}`;
        const { code, stdout, stderr } = await spawn('bash', ['-ec', script]).ended;
        expect({ code, stdout, stderr }).to.eql({ code: 0, stdout: 'met\n', stderr: '' });
      },
    );
  }
});
