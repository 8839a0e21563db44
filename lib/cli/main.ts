/** The `tfile` command. */
import { runProgram } from './program.js';
import { EXIT, Failure, messageOf, say } from './report.js';

runProgram(process.argv.slice(2)).catch((error: unknown) => {
  say(messageOf(error));
  process.exitCode = EXIT[error instanceof Failure ? error.kind : 'failed'];
});
