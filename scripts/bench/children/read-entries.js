// Reads the first entries of a directory in turn, and prints the live heap while it is still in the loop.
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { tdir } from 'tfile-stm';

const [directory, count] = [process.argv[2], Number(process.argv[3])];
const entries = tdir(directory);
for (let i = 0; i < count; i++)
  if ((await entries.entry(`key-${i}`).get()).count !== 0) process.exit(1);
setFlagsFromString('--expose-gc');
runInNewContext('gc')();
console.log(JSON.stringify(process.memoryUsage().heapUsed / 2 ** 20));
