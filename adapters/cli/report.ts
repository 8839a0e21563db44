/** What the command prints, and the statuses that it ends with. */
import { messageOf } from '../entries/command.js';

/** The exit statuses other than 0. `no` is a missing key, a failed test or a timeout. */
export const EXIT = { no: 1, usage: 2, failed: 3 } as const;

/** An error that ends the command with a given status. */
export class Failure extends Error {
  constructor(
    readonly kind: keyof typeof EXIT,
    message: string,
  ) {
    super(message);
  }
}

/** The message of an error, with the library's advice reworded to name the command's options. */
export function explain(error: unknown): string {
  return messageOf(error)
    .replace(/raise lockTimeout\.$/, 'raise --lock-timeout.')
    .replace(/Fix the file and try again\.$/, 'Fix the file, for instance with tfile edit.')
    .replace(/the encoding option/, 'the --encoding option')
    .replace(/unless you give a format/, 'unless you give --format')
    .replace(/the option inPlace: true\.$/, '--in-place.')
    .replace(/give the TFile another lockSuffix\.$/, 'give another --lock-suffix.');
}

/** Returns standard output. If its reader closes the pipe, the command exits without an error. */
export function output(): NodeJS.WriteStream {
  if (!process.stdout.listeners('error').includes(onOutputError)) {
    process.stdout.on('error', onOutputError);
  }
  return process.stdout;
}

function onOutputError(error: NodeJS.ErrnoException): never {
  if (error.code === 'EPIPE') process.exit();
  printError(`Cannot write the output: ${error.message}`);
  process.exit(EXIT.failed);
}

/** Prints a line on standard output. */
export function print(line: string): void {
  output().write(`${line}\n`);
}

/** Prints a message on standard error as one line, even if a file name contains line breaks. */
export function printError(message: string): void {
  // The console ignores a closed stream, which must not stop a commit.
  console.error('tfile: %s', message.trim().replace(/\p{Cc}+/gu, ' '));
}
