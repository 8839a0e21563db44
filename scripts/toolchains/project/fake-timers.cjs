// The tests that run under fake timers, in Jest and in Vitest.
const fs = require('node:fs');
const program = require('./program.cjs');

const TO_FAKE = [
  ...['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval'],
  ...['setImmediate', 'clearImmediate', 'queueMicrotask'],
  ...['Date', 'performance', 'hrtime'],
];

/** `runner` is `jest` or `vi`, and `load` gives the package's entry points. */
module.exports = function defineTests(runner, load, { canFakeNextTick }) {
  const isFakedFirst = process.env.FAKE_TIMERS === 'before';
  const toFake = canFakeNextTick ? [...TO_FAKE, 'nextTick'] : TO_FAKE;
  // The fake clock stands in 1970, far from the times that files are stamped with.
  const fake = () => runner.useFakeTimers({ now: 0, toFake });
  const it = (name, action) => test(name, () => program.inNewDirectory(action), 60_000);
  let entries;
  let tfile;

  beforeAll(async () => {
    if (isFakedFirst) fake();
    entries = await load();
    ({ tfile } = entries['tfile-stm']);
    if (!isFakedFirst) fake();
    expect(Date.now()).toBe(0);
  }, 60_000);

  afterAll(() => void runner.useRealTimers());

  it('an empty file reads as its default', async (at) => {
    fs.writeFileSync(at('a.json'), '');
    expect(await tfile(at('a.json'), { default: 1 }).get()).toBe(1);
    fs.writeFileSync(at('b.json'), '');
    expect(tfile(at('b.json'), { default: 1 }).getSync()).toBe(1);
  });

  it('an unreadable file is refused', async (at) => {
    fs.writeFileSync(at('a.json'), '{ "half": ');
    await expect(tfile(at('a.json')).get()).rejects.toMatchObject({ code: 'TFILE_PARSE' });
  });

  it('a lock that lapsed an hour ago is taken over', async (at) => {
    fs.mkdirSync(at('a.json.lock'));
    const anHourAgo = fs.statSync(at('a.json.lock')).mtimeMs / 1000 - 3600;
    fs.utimesSync(at('a.json.lock'), anHourAgo, anHourAgo);
    await tfile(at('a.json')).set(1, { lockTimeout: 5000 });
    expect(fs.readdirSync(at('.'))).toEqual(['a.json']);
  });

  it('a lock is renewed with the real time', async (at) => {
    await entries['tfile-stm'].exclusively([tfile(at('a.json'))], () => {
      const takenAt = fs.statSync(at('a.json.lock')).mtimeMs;
      runner.advanceTimersByTime(6000);
      expect(fs.statSync(at('a.json.lock')).mtimeMs).toBeGreaterThan(takenAt - 1000);
    });
  });

  it('the program runs, with its crash test', () => program.run(entries));
};
