import { expect } from 'chai';
import fs from 'node:fs';
import { createStm } from '../../../adapters/entries/index.js';
import { NodeDisk } from '../../../adapters/file/disk/real/node-disk.js';
import { progressOf } from '../../../adapters/file/read/log.js';
import { killedAt } from '../../support/crashes.js';
import { spiedDisk, stmOn } from '../../support/disks.js';
import { useDirectory } from '../../support/files.js';
import { until } from '../../support/outcomes.js';
import { withPosixTools } from '../../support/platforms.js';

describe('a log that another program changes during a commit', () => {
  const dir = useDirectory();
  const path = () => dir.path('h.jsonl');

  /** Commits two entries with another file, and runs `interfere` just after the commit point. */
  async function appendBeside(interfere) {
    let isDone = false;
    const stm = stmOn(
      spiedDisk(() => {
        if (!isDone && fs.existsSync(dir.path('a.json.tfile'))) isDone = (interfere(), true);
      }),
    );
    const log = stm.tlog(path());
    await stm.atomically((tx) => {
      tx.write(stm.tfile(dir.path('a.json')), 1);
      for (const m of ['a', 'b']) tx.append(log, { m });
    });
    expect(isDone).to.equal(true);
    return (await log.tail(9)).map(({ m }) => m);
  }

  it('gets the entries though it has been rotated', async () => {
    dir.write('h.jsonl', '{"m":"old"}\n');
    expect(await appendBeside(() => fs.renameSync(path(), dir.path('h.1')))).to.eql(['a', 'b']);
    expect(dir.list()).to.eql(['a.json', 'h.1', 'h.jsonl']);
  });

  it('has its name synced again if it has been removed and made anew', async () => {
    const synced = [];
    const log = stmOn(
      spiedDisk((method, paths) => method === 'fsync' && synced.push(...paths)),
    ).tlog(path());
    dir.write('h.jsonl', '{"m":"old"}\n');
    await log.append({ m: 'a' });
    // On ext4 the new file gets the inode number of the old one.
    fs.rmSync(path());
    dir.write('h.jsonl', '{"m":"theirs"}\n');
    synced.length = 0;
    await log.append({ m: 'b' });
    expect(synced).to.include(dir.path());
  });

  it('gets its first entries though the other program has made it', async () => {
    const entries = await appendBeside(() => fs.appendFileSync(path(), '{"m":"theirs"}\n'));
    expect(entries).to.eql(['theirs', 'a', 'b']);
  });

  it('keeps a line that equals one of ours', async () => {
    dir.write('h.jsonl', '');
    const entries = await appendBeside(() => fs.appendFileSync(path(), '{"m":"a"}\n'));
    expect(entries).to.eql(['a', 'a', 'b']);
  });

  it('keeps a line that is written in two pieces, and starts like one of ours', async () => {
    dir.write('h.jsonl', '');
    const entries = await appendBeside(() => {
      fs.appendFileSync(path(), '{"m":"');
      setTimeout(() => fs.appendFileSync(path(), 'theirs"}\n'), 20);
    });
    expect(entries).to.eql(['theirs', 'a', 'b']);
  });

  it('is trimmed though a line is added at every sync, and loses none of those', async () => {
    dir.write('h.jsonl', '"a"\n"b"\n"c"\n');
    const added = [];
    const disk = spiedDisk((method) => {
      if (method === 'fsync' && dir.read('h.jsonl').startsWith('"a"'))
        fs.appendFileSync(path(), `${added.push(added.length + 1)}\n`);
    });
    const log = stmOn(disk).tlog(path());
    await log.keepLast(2, { maxRetries: 3 });
    expect(added).not.to.eql([]);
    expect(await log.tail(99)).to.eql(['b', 'c', ...added]);
  });

  it('keeps the first entry of a killed commit when a line is added by hand', async () => {
    const { disk } = await killedAt(
      { 'a.json': '0' },
      (stm) =>
        stm.atomically((tx) => {
          tx.write(stm.tfile('/a.json'), 1);
          tx.append(stm.tlog('/h.jsonl'), 'ours');
        }),
      (step) => step.startsWith('rename') && step.endsWith(' h.jsonl'),
    );
    const log = stmOn(disk).tlog('/h.jsonl');
    expect(await log.tail(9)).to.eql(['ours']);
    disk.write('/h.jsonl', Buffer.from('"theirs"\n'), {});
    expect(await log.tail(9)).to.eql(['theirs', 'ours']);
    await log.append('next');
    expect(await log.tail(9)).to.eql(['theirs', 'ours', 'next']);
  });

  it('has no entry twice after a power cut that kept only a later block', () => {
    const { kept, missing } = progressOf(
      Buffer.from('\0\0\0\0\0b"\n"c'),
      Buffer.from('"a"\n"b"\n"c"\n'),
    );
    expect([`${kept}`, `${missing}`]).to.eql(['"a"\n"b"\n', '"c"\n']);
  });

  it('is a list to tfile when a trim leaves one entry, whatever its line end', async () => {
    const stm = createStm();
    for (const [text, entry] of [
      ['1\r\n{}\r\n', {}],
      ['1\n[]', []],
    ]) {
      await stm.tlog(dir.write('h.jsonl', text)).keepLast(1);
      expect(await stm.tfile(path()).get()).to.eql([entry]);
    }
  });
});

withPosixTools.describe('a subscriber to a log that changes before it can read', () => {
  const dir = useDirectory();

  /** What a subscriber hears of `change`, which blocks, and then of one more entry. */
  async function heardOf(text, change) {
    const [path, heard] = [dir.write('h.jsonl', text), []];
    const [log, other] = [createStm().tlog(path), createStm().tlog(path)];
    const stop = log.subscribe((entry) => heard.push(entry.id ?? entry));
    try {
      await log.tail(0);
      change(other, path);
      await other.append('end');
      await until(() => heard.at(-1) === 'end');
    } finally {
      stop();
    }
    return heard.slice(0, -1);
  }
  const replaceWith = (text) => fs.renameSync(dir.write('new', text), dir.path('h.jsonl'));

  it('tells long entries apart that end alike', async () => {
    const lines = (...ids) =>
      ids.map((id) => `${JSON.stringify({ id, pad: 'x'.repeat(5000) })}\n`).join('');
    expect(await heardOf(lines(1, 2, 3, 4), () => replaceWith(lines(3, 4, 5, 6)))).to.eql([5, 6]);
  });

  it('does not take 15 for the 5 that it read last', async () => {
    expect(await heardOf('3\n4\n5\n', () => replaceWith('15\n16\n'))).to.eql([15, 16]);
  });

  it('hears what was added to an empty log and then trimmed away', async () => {
    const change = (other) => {
      for (const n of [1, 2, 3]) other.appendSync(n);
      replaceWith('3\n');
    };
    expect(await heardOf('', change)).to.eql([1, 2, 3]);
  });

  it('does not hear a line that was written after its sync, until it has synced again', async () => {
    const [path, events] = [dir.write('b/h.jsonl', '"old"\n'), []];
    /** The commit ends, and the next writer gets as far as its write. */
    function overtake() {
      for (const name of ['a/n.json', 'b/h.jsonl']) fs.rmSync(dir.path(`${name}.tfile`));
      fs.appendFileSync(path, '"unsynced"\n');
      events.length = 0;
    }
    const real = new NodeDisk();
    const open = real.open.bind(real);
    // Only a subscriber asks for the size of a file that it has open.
    real.open = (name) => {
      const file = open(name);
      const size = () => (fs.existsSync(`${path}.tfile`) && overtake(), file.size());
      return file && { ...file, size };
    };
    const disk = spiedDisk(
      (method, paths) => method === 'fsync' && paths.includes(path) && events.push('sync'),
      real,
    );
    const log = stmOn(disk).tlog(path);
    const stop = log.subscribe((entry) => events.push(entry));
    try {
      await log.tail(0);
      fs.cpSync('fixtures/crashes/v3/4-applied', dir.path(), { recursive: true });
      await until(() => events.includes('unsynced'));
    } finally {
      stop();
    }
    expect(events.slice(0, events.indexOf('unsynced'))).to.include('sync');
    expect(events.filter((event) => event !== 'sync')).to.eql([{ n: 1 }, { n: 22 }, 'unsynced']);
  });

  it('hears the lines that a killed writer had added, before its record is cleared', async () => {
    const [log, heard] = [createStm().tlog(dir.write('b/h.jsonl', '"old"\n')), []];
    const stop = log.subscribe((entry) => heard.push(entry));
    try {
      await log.tail(0);
      fs.cpSync('fixtures/crashes/v3/4-applied', dir.path(), { recursive: true });
      await until(() => heard.length >= 2);
    } finally {
      stop();
    }
    expect(heard.slice(-2)).to.eql([{ n: 1 }, { n: 22 }]);
  });
});
