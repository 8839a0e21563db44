// `npm run power-cut -- [cuts]`: transfers between files on two ext4 images, which lose power.
import { randomInt } from 'node:crypto';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Bank } from './bank/accounts.js';
import { withImages } from './ext4.js';

const FILES = ['a/x/1.json', 'a/y/2.json', 'a/y/in-place-3.json', 'b/4.json', 'b/in-place-5.json'];

const wanted = Number(process.argv[2] ?? 100);
if (!(wanted > 0)) throw new Error('Usage: npm run power-cut -- [how many cuts]');

await withImages(['a', 'b'], async ({ root, cutPower, isInterrupted }) => {
  const bank = new Bank(FILES.map((path) => join(root, path)));
  await bank.audit();
  for (let cuts = 1; cuts <= wanted && !isInterrupted(); cuts++) {
    const teller = await bank.hire('ada');
    await sleep(randomInt(0, 50));
    await teller.kill();
    cutPower();
    await bank.audit();
    if (cuts % 10 === 0 || cuts === wanted) bank.report(`${cuts} power cuts`);
  }
});
