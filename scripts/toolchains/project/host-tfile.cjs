require('./host.cjs').useTfile(require('tfile-stm'));
