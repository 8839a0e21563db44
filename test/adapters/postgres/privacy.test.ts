import { expect } from 'chai';
import { usePostgres } from '../../support/postgres.js';

describe('the text of the queries to PostgreSQL', () => {
  const db = usePostgres();

  for (const encoding of ['UTF8', 'LATIN1']) {
    it(`has no key and no content, in a database of ${encoding}`, async () => {
      await db.sql(`CREATE DATABASE ${db.table} ENCODING '${encoding}' TEMPLATE template0`);
      const pool = db.pool({ connectionString: db.url.replace('/postgres?', `/${db.table}?`) });
      const texts = [];
      pool.on('connect', (client) => {
        const query = client.query.bind(client);
        client.query = (config) => (texts.push(config.text), query(config));
      });
      const { atomically, store, tbox, tboxes } = db.machine({ pool });
      const entries = tboxes(store, 'secret/');
      for (const key of ['secret', 'secret é', 'secret 日']) {
        await entries.entry(key).set('secret');
        await entries.entry(key).set('secret again');
        await tbox(store, `secret/${key}`, { format: 'text' }).set('{ secret');
        await entries.entry(key).set('secret at last');
      }
      const keys = await entries.keys.get();
      const values = await atomically((tx) =>
        keys.map((key) => tx.read(tbox(store, `secret/${key}`, { format: 'text' }))),
      );
      await entries.entry('secret').delete();

      expect(values.filter((value) => value.includes('at last'))).to.have.length(3);
      expect(texts.join()).to.match(/INSERT.*UPDATE.*DELETE/s);
      expect(texts.join()).not.to.match(
        new RegExp(`secret|${Buffer.from('secret').toString('hex')}`),
      );
    });
  }
});
