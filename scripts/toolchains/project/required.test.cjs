const program = require('./program.cjs');

test('the program runs', () => program.run(require('./entries.cjs')), 60_000);
