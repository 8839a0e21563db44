// Kills the queue, and cuts its power, at every step of one job. The disk is simulated.
import assert from 'node:assert/strict';
import { crashTest } from 'tfile-stm/testing';
import { openQueue } from './lib/queue.js';

async function main() {
  let acknowledged;

  const { crashes } = await crashTest({
    files: { 'queue/todo/a.json': '{ "id": "a" }', 'queue/todo/b.json': '{ "id": "b" }' },
    limit: 4, // a sample of the outcomes of each power cut, to keep the example quick

    async run(stm) {
      acknowledged = false;
      const queue = openQueue(stm, 'queue');
      await queue.claim('ann');
      await queue.finish('ann');
      acknowledged = true;
    },

    async check(stm) {
      const queue = openQueue(stm, 'queue');
      const { todo, running, done } = await queue.list();
      assert.deepEqual([...done, ...running, ...todo], ['a', 'b']); // none lost, none doubled
      if (acknowledged) assert.deepEqual(done, ['a']);

      // The worker restarts, and carries on from where it was.
      assert.equal((await queue.claim('ann')).id, done.length === 0 ? 'a' : 'b');
    },
  });

  assert.ok(crashes > 0);
  console.log(`${crashes} crash states hold`);
}

// There is no top-level await, so that this can be bundled as CommonJS too.
main();
