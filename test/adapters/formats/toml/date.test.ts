import { expect } from 'chai';
import { TomlDate } from '../../../../adapters/formats/toml/date.js';
import { sameValue } from '../../../../lib/base/data.js';

describe('TomlDate', () => {
  const kinds = {
    '1979-05-27 07:32:00.123456-07:00': 'offset-date-time',
    '1979-05-27t07:32': 'local-date-time',
    '2000-02-29': 'local-date',
    '23:59:60': 'local-time',
  };
  for (const [text, kind] of Object.entries(kinds)) {
    it(`keeps the text of a ${kind}`, () => {
      const date = new TomlDate(text);
      expect(date).to.include({ kind, text }).and.be.frozen;
      expect([String(date), JSON.stringify(date)]).to.deep.equal([text, `"${text}"`]);
    });
  }

  it('refuses what is no date or time', () => {
    const texts = ['', '1900-02-29', '1979-13-01', '24:00', '07:32Z', '07:32\n', '1979-05-27T'];
    for (const text of [...texts, new Date(), undefined]) {
      expect(() => new TomlDate(text as string))
        .to.throw('such as 1979-05-27')
        .with.property('code', 'TFILE_USAGE');
    }
  });

  it('equals another spelling, but no other offset or kind', () => {
    const same = (a: string, b: string) => sameValue(new TomlDate(a), new TomlDate(b));
    expect(same('1979-05-27 07:32z', '1979-05-27T07:32:00.00Z')).to.equal(true);
    expect(same('07:32:00.050', '07:32:00.05')).to.equal(true);
    expect(same('07:32:00.05', '07:32:00.5')).to.equal(false);
    expect(same('1979-05-27T07:32Z', '1979-05-27T08:32+01:00')).to.equal(false);
    expect(same('1979-05-27', '1979-05-27T00:00')).to.equal(false);
    expect(new TomlDate('07:32').equals('07:32')).to.equal(false);
  });

  it('gives a Date only where there is an offset', () => {
    const instant = (text: string) => new TomlDate(text).toDate().toISOString();
    expect(instant('1979-05-27 00:32-07:00')).to.equal('1979-05-27T07:32:00.000Z');
    expect(instant('2016-12-31t23:59:60.123456z')).to.equal('2016-12-31T23:59:59.123Z');
    expect(() => instant('1979-05-27'))
      .to.throw('no offset')
      .with.property('code', 'TFILE_USAGE');
  });
});
