/** The `tfile` command. */
import { endIfInterrupted, interruption } from './interrupt.js';
import { runProgram } from './program.js';
import { EXIT, Failure, explain, printError } from './report.js';

// Without a listener, Node opens its debugger when it receives this signal.
process.on('SIGUSR1', () => {});

void runProgram(process.argv.slice(2))
  .catch((error: unknown) => {
    if (error !== interruption.reason) printError(explain(error));
    process.exitCode = EXIT[error instanceof Failure ? error.kind : 'failed'];
  })
  .then(endIfInterrupted);
