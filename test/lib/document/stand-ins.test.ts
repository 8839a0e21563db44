import { expect } from 'chai';
import { z } from 'zod';
import { createStm } from '../../../adapters/entries/index.js';
import { useDirectory } from '../../support/files.js';
import { failure } from '../../support/outcomes.js';

describe('a value with toJSON', () => {
  const dir = useDirectory();
  const open = (name, schema?) => createStm().tfile(dir.path(name), { schema });
  const at = new Date('2024-02-29T12:30:00.250Z');

  for (const name of ['a.json', 'a.yaml', 'a.toml', 'a.ini', 'a.env']) {
    it(`is stored in ${name} under a schema that reads it back`, async () => {
      const schema = z.object({ at: z.coerce.date(), n: z.coerce.number().default(1) });
      await open(name, schema).set({ at });
      expect(await open(name, schema).get()).to.eql({ at, n: 1 });
      expect(await open(name).get()).to.eql({ at: at.toJSON() });
    });
  }

  it('may be of a class that has no equals, or have an object as its JSON', async () => {
    class Point {
      constructor(readonly x) {}
      toJSON() {
        return { x: this.x };
      }
    }
    const schema = z.object({
      links: z.array(z.string().transform((text) => new URL(text))),
      point: z.object({ x: z.number() }).transform(({ x }) => new Point(x)),
    });
    const file = open('a.json', schema);
    await file.set({ links: [new URL('file:///a')], point: new Point(1) });
    const { links, point } = await file.edit((draft) => draft.links.push(new URL('file:///b')));
    expect([links[1].pathname, point]).to.eql(['/b', new Point(1)]);
    expect(dir.json('a.json')).to.eql({ links: ['file:///a', 'file:///b'], point: { x: 1 } });
  });

  it('keeps its spelling in the file while it is not changed', async () => {
    dir.write('a.json', '{"at":"2024-02-29","n":1}');
    const file = open('a.json', z.object({ at: z.coerce.date(), n: z.number() }));
    await file.set({ at: new Date('2024-02-29'), n: 2 });
    expect(dir.read('a.json')).to.equal('{"at":"2024-02-29","n":2}');
  });

  for (const [what, schema] of Object.entries({
    'no schema': undefined,
    'a schema that leaves it a string': z.object({ at: z.any() }),
    'a schema that refuses the string': z.object({ at: z.date() }),
    'a schema that drops it': z.object({}),
    'a schema that reads another date': z.object({
      at: z.coerce.date().transform(() => new Date(0)),
    }),
  })) {
    it(`is refused with ${what}`, async () => {
      const error = await failure(open('a.json', schema).set({ at }), 'TFILE_VALUE');
      expect([error.message.includes('Date'), dir.list()]).to.eql([true, []]);
    });
  }

  it('is refused if it is an invalid date', async () => {
    const file = open('a.json', z.object({ at: z.coerce.date() }));
    await failure(file.set({ at: new Date(NaN) }), 'TFILE_SCHEMA');
  });
});
