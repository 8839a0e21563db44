const entries = require('./entries.cjs');
const program = require('./program.cjs');

program.run(entries).then(() => console.log('The program ran to its end.'));
