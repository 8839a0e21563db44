/** Traces whose calls strace has logged in another order than they took effect. */
import { expect } from 'chai';
import fs from 'node:fs';
import { callsIn } from '../../../../adapters/crash/strace/parse.js';
import { Translator } from '../../../../adapters/crash/strace/translate.js';
import { SimulatedDisk } from '../../../../adapters/file/disk/simulated/disk.js';
import { useDirectory } from '../../../support/files.js';
import { withStrace } from '../kit.js';

const hex = (text) => Buffer.from(text).toString('hex').replace(/../g, '\\x$&');

/** Each change in a trace, as its kind and its data or path. `@` stands for the directory. */
function changesIn(root, lines) {
  const spell = (text) => hex(text.replace('@', root));
  const trace = lines.map((line) => line.replace(/(?<=")[@\w/]+(?=")|(?<=<)@[\w/]*(?=>)/g, spell));
  const start = { tree: new SimulatedDisk().root, inos: new Map([['', '1']]) };
  const events = new Translator(root, start, 0o22, '').translate(callsIn(trace));
  return [...events].map(({ op, path, data }) => `${op} ${data ? atob(data) : path}`);
}

withStrace().describe('the order of the calls in a trace', () => {
  const directory = useDirectory();
  const twoProcesses = [
    '1 openat(AT_FDCWD<@>, "log", O_WRONLY|O_CREAT|O_APPEND, 0666) = 3<@/log>',
    '1 fork() = 2',
  ];

  it('puts an append first that a child made before the end of its fork was logged', () => {
    fs.writeFileSync(directory.path('log'), 'ab');
    const changes = changesIn(directory.path(), [
      ...twoProcesses,
      '1 fork( <unfinished ...>',
      '2 write(3<@/log>, "b", 1 <unfinished ...>',
      '3 write(3<@/log>, "a", 1) = 1',
      '2 <... write resumed>) = 1',
      '1 <... fork resumed>) = 3',
    ]);
    expect(changes).to.eql(['create log', 'write a', 'write b']);
  });

  it('lets no later call go before a child that waits for the end of its fork', () => {
    const changes = changesIn(directory.path(), [
      ...twoProcesses,
      '1 fork( <unfinished ...>',
      '3 mkdir("first", 0777) = 0',
      '2 mkdir("second", 0777) = 0',
      '1 <... fork resumed>) = 3',
    ]);
    expect(changes).to.eql(['create log', 'mkdir first', 'mkdir second']);
  });

  it('holds back a call, and all later ones, until one that overlaps it has made it possible', () => {
    const changes = changesIn(directory.path(), [
      ...twoProcesses,
      '1 fork() = 3',
      '1 mkdir("lock", 0777) = 0',
      '1 rmdir("lock" <unfinished ...>',
      '2 mkdir("lock", 0777) = 0',
      '2 mkdir("first", 0777) = 0',
      '3 mkdir("second", 0777) = 0',
      '1 <... rmdir resumed>) = 0',
    ]);
    expect(changes.slice(2)).to.eql(['remove lock', 'mkdir lock', 'mkdir first', 'mkdir second']);
  });
});
