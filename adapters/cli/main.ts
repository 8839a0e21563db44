/** The `tfile` command. */
import { runProgram } from './program.js';
import { EXIT, Failure, messageOf, printError } from './report.js';

// Without a listener, Node opens its debugger when it receives this signal.
process.on('SIGUSR1', () => {});

runProgram(process.argv.slice(2)).catch((error: unknown) => {
  printError(messageOf(error));
  process.exitCode = EXIT[error instanceof Failure ? error.kind : 'failed'];
});
