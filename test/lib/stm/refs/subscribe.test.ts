import { expect } from 'chai';
import { rmSync } from 'node:fs';
import { createStm } from '../../../../adapters/entries/index.js';
import { useDirectory } from '../../../support/files.js';
import { until } from '../../../support/outcomes.js';

describe('the options of a subscription', () => {
  const stops = [];
  afterEach(() => stops.splice(0).forEach((stop) => stop()));
  const dir = useDirectory();

  /** Each subscribes to the value of the file `d/a.json`. */
  const SUBSCRIBE = {
    'a file': (stm, listener, options) =>
      stm.tfile(dir.path('d/a.json')).subscribe(listener, options),
    'a derived ref'(stm, listener, options) {
      const file = stm.tfile(dir.path('d/a.json'));
      return stm.derived((tx) => tx.read(file)).subscribe(listener, options);
    },
    'a directory': (stm, listener, options) =>
      stm.tdir(dir.path('d')).subscribe((_, value) => listener(value), options),
  };

  function listen(subscribe, stm = createStm()) {
    const heard = [];
    const onError = (error) => heard.push(error.code);
    const onErrorCleared = (error) => heard.push(`cleared ${error.code}`);
    const options = { immediate: true, onError, onErrorCleared };
    stops.push(subscribe(stm, (value) => heard.push(value), options));
    return heard;
  }

  for (const [name, subscribe] of Object.entries(SUBSCRIBE)) {
    it(`immediate gives the value of ${name} at the start, and misses no change after it`, async () => {
      dir.write('d/a.json', '1');
      const heard = listen(subscribe);
      await until(() => heard.length === 1);
      await createStm().tfile(dir.path('d/a.json')).set(2);
      await until(() => heard.length === 2);
      expect(heard).to.eql([1, 2]);
    });

    it(`immediate ends on the last value of ${name} when it changes during the first read`, async () => {
      dir.write('d/a.json', '1');
      const heard = listen(subscribe);
      createStm().tfile(dir.path('d/a.json')).setSync(2);
      await until(() => heard.at(-1) === 2);
      expect([[1, 2], [2]]).to.deep.include(heard);
    });

    it(`onErrorCleared tells when ${name} can be read again, even with its old value`, async () => {
      dir.write('d/a.json', '1');
      const heard = listen(subscribe);
      await until(() => heard.length === 1);
      dir.write('d/a.json', '{');
      await until(() => heard.length === 2);
      dir.write('d/a.json', '1');
      await until(() => heard.length === 3);
      expect(heard).to.eql([1, 'TFILE_PARSE', 'cleared TFILE_PARSE']);
    });
  }

  it('onErrorCleared tells when an entry that was never readable is removed', async () => {
    dir.write('d/a.json', '{');
    const heard = listen(SUBSCRIBE['a directory']);
    await until(() => heard.length === 1);
    rmSync(dir.path('d/a.json'));
    await until(() => heard.length === 2);
    expect(heard).to.eql(['TFILE_PARSE', 'cleared TFILE_PARSE']);
  });

  it('immediate gives the value of a TVar, and each later one', async () => {
    const count = createStm().tvar(1);
    const heard = listen((_, listener, options) => count.subscribe(listener, options));
    await count.set(2);
    await until(() => heard.length === 2);
    expect(heard).to.eql([1, 2]);
  });
});
