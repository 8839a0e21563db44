// Prints the time for each of the first calls that a new process makes on a store. The store is
// loaded, and used once, before the clock starts.
import { checkCounts, open } from '../contenders.js';
import { timeEach } from '../measure.js';

const [name, directory, work, count] = process.argv.slice(2);
const store = await open(name, directory);
const before = (await store.get()).count;

const kinds = {
  get: () => timeEach(count, store.get),
  async together() {
    await store.update();
    const burst = () => Promise.all(Array.from({ length: count }, store.update));
    return (await timeEach(1, burst)) / count;
  },
};
const ms = await kinds[work]();
await checkCounts({ [name]: store }, work === 'get' ? before : before + 1 + Number(count));
console.log(ms);
