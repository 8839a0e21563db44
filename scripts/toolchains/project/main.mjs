import entries from './entries.mjs';
import program from './program.cjs';

program.run(entries).then(() => console.log('The program ran to its end.'));
