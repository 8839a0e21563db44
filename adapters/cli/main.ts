/** The `tfile` command. */
import { runProgram } from './program.js';
import { EXIT, Failure, messageOf, say } from './report.js';

// Unless someone listens, Node answers this signal by opening its debugger.
process.on('SIGUSR1', () => {});

runProgram(process.argv.slice(2)).catch((error: unknown) => {
  say(messageOf(error));
  process.exitCode = EXIT[error instanceof Failure ? error.kind : 'failed'];
});
