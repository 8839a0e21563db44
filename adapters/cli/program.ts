/** The command line: its commands, their options and their help. */
import { Command, CommanderError, InvalidArgumentError, Option } from 'commander';
import { FAULTS, FORMAT_NAMES } from '../entries/command.js';
import { memoryStore, tbox, TFileError } from '../entries/index.js';
import { apply } from './commands/apply.js';
import type { CrashOptions } from './commands/crash-test.js';
import { edit } from './commands/edit.js';
import type { CommonOptions } from './files.js';
import { keys } from './commands/keys.js';
import { lock } from './commands/lock.js';
import { append, tail } from './commands/log.js';
import { catchSignals } from './interrupt.js';
import * as packages from './packages.cjs';
import { EXIT, output, printError } from './report.js';
import { recover, status } from './commands/status.js';
import { get, remove, set, wait, watch } from './commands/values.js';

const FORMATS = FORMAT_NAMES.filter((name) => name !== 'bytes');

const EXAMPLES: Record<string, string> = {
  get: 'tfile get config.yaml server.port',
  set: 'tfile set config.yaml server.port 8080',
  delete: 'tfile delete config.yaml /hosts/example.com',
  apply: `echo '{"a.json": [{"op": "add", "path": "/n", "value": 1}]}' | tfile apply`,
  append: `tfile append history.jsonl '{"ran": "build"}'`,
  tail: 'tfile tail history.jsonl -n 20 --follow',
  keys: 'tfile keys sessions',
  watch: 'tfile watch state.json jobs',
  wait: 'tfile wait state.json phase --equals ready --timeout 60',
  edit: 'EDITOR=nano tfile edit config.yaml',
  lock: 'tfile lock a.json b.json -- tar cf backup.tar a.json b.json',
  'crash-test': "tfile crash-test --from fixture --check 'node verify.js' -- node cli.js add",
  status: 'tfile status config.yaml',
  recover: 'tfile recover a.json b.json',
};

const DRY_RUN = ['--dry-run', 'print the diff, and write nothing'] as const;

const NOTES = `
A KEY is a dotted path, or a JSON Pointer if it starts with /.
Exit status: 0 done, 1 a missing key, failed test or timeout, 2 wrong usage,
3 any other failure.`;

/** Runs the command that `args` ask for. */
export async function runProgram(args: readonly string[]): Promise<void> {
  const program = new Command('tfile')
    .description('Reads and changes files in transactions, safely beside other programs.')
    .exitOverride()
    .configureOutput({
      writeOut: (text) => output().write(text),
      writeErr: (text) => console.error('%s', text.trimEnd()),
      outputError: (text) => printError(text.replace(/^error: /, '')),
    })
    .addHelpText('after', `\nExamples:\n  ${Object.values(EXAMPLES).join('\n  ')}\n${NOTES}`)
    .addOption(new Option('--format <name>', 'overrides the extension').choices(FORMATS))
    .option('--encoding <name>', 'the encoding of the files, such as windows-1250', toEncoding)
    .option('--in-place', 'overwrite a file instead of replacing it by a rename')
    .option('--lock-timeout <seconds>', 'how long to wait for a lock (default: 30)', toMs)
    .option('--lock-suffix <suffix>', "the ending of a lock's name (default: .lock)", toSuffix)
    .configureHelp({ showGlobalOptions: true })
    .hook('preAction', (root, command) => {
      Object.assign(command.opts(), root.opts());
      catchSignals();
    });
  // After a command name, an argument such as `-Very` is a value, not the `-V` option.
  if (!args.some((arg) => Object.hasOwn(EXAMPLES, arg)))
    program.version(packages.manifest().version);
  addValueCommands(program);
  addFileCommands(program, args);
  addCrashTest(program);
  try {
    await program.parseAsync(args, { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    // Commander has already printed the help, the version or the error.
    if (error.exitCode !== 0) process.exitCode = EXIT.usage;
  }
}

function addValueCommands(program: Command): void {
  const asString = ['--string', 'take the value as a string, even if it is JSON'] as const;
  add(program, 'get <file> [key]', 'print a value: a string bare, all else as JSON')
    .option('--json', 'print a string as JSON too')
    .action(get);
  add(program, 'set <file> <key> <value>', 'set a key to JSON, or else to a string')
    .option(...asString)
    .option(...DRY_RUN)
    .action(set);
  add(program, 'delete <file> <key>', 'remove a key')
    .option(...DRY_RUN)
    .action(remove);
  add(program, 'append <file> <value>', 'add JSON, or else a string, to a log')
    .option(...asString)
    .action(append);
  add(program, 'tail <file>', 'print the last entries of a log')
    .option('-n, --lines <n>', 'how many', (text) => (text === '0' ? 0 : toCount(text)), 10)
    .option('-f, --follow', 'go on to print each later entry')
    .action(tail);
  add(program, 'keys <directory>', "print the keys of a directory's entries")
    .option('--extension <ending>', "the ending of an entry's name (default: .json)")
    .option('--json', 'print them as one JSON array')
    .action(keys);
  add(program, 'watch <file> [key]', 'print a JSON line now, and one per change').action(watch);
  add(program, 'wait <file> <key>', 'block until a key exists, or has a value')
    .option('--equals <value>', 'the value to wait for')
    .option(...asString)
    .option('--timeout <seconds>', 'give up after this long', toMs)
    .action(wait);
}

function addFileCommands(program: Command, args: readonly string[]): void {
  const asJson = ['--json', 'print one JSON line for each file'] as const;
  add(program, 'apply [patch]', 'commit JSON Patches to several files, or to none')
    .option(...DRY_RUN)
    .action(apply);
  add(program, 'edit <file>', 'edit a copy, and commit it if it parses').action(edit);
  add(program, 'lock <file...>', 'run the command after -- under the locks')
    .usage('[options] <file...> -- <command...>')
    .action(async (operands: string[], options: CommonOptions) => {
      // Commander drops the `--` and joins the files and the command into one list.
      const command = args.includes('--') ? args.slice(args.indexOf('--') + 1) : [];
      const files = operands.slice(0, -command.length);
      process.exitCode = await lock(files, command, options);
    });
  add(program, 'status <file...>', 'show locks, unfinished commits and saved copies')
    .option(...asJson)
    .action(status);
  add(program, 'recover <file...>', 'finish crashed commits, and clear dead locks')
    .option(...asJson)
    .action(recover);
}

function addCrashTest(program: Command): void {
  add(program, 'crash-test [command...]', 'check each state that a crash of a program could leave')
    .usage('--check <line> [options] -- <command...>')
    .requiredOption(
      '--check <line>',
      'a shell command that fails if the state in its directory is wrong',
    )
    .option('--from <directory>', 'the files at the start')
    .option('--home <path>', 'point HOME and the XDG variables to this path in the directory')
    .option('--recover <line>', 'a command to run before each check, which is crashed too')
    .option(
      '--ignore <pattern>',
      'leave out the changes to these paths; may be repeated',
      (pattern, earlier: string[] = []) => [...earlier, pattern],
    )
    .addOption(
      new Option('--recorder <name>', 'what records the calls (default: auto)').choices([
        'auto',
        'node',
        'strace',
      ]),
    )
    .option('--fault <names>', `any of ${FAULTS.join(',')} (default: the first two)`, toFaults)
    .option('--timeout <seconds>', 'how long one run of a command may take (default: 60)', toMs)
    .option('--check-timeout <seconds>', 'the same, for the check alone', toMs)
    .option('--json', 'print the result as one JSON line')
    .option('--keep <directory>', 'write the first state that fails there')
    .option('--step <n>', 'try a fault only at this step', toCount)
    .option(
      '--limit <n>',
      'outcomes of one power cut to try before sampling (default: 64)',
      toCount,
    )
    .option('--seed <n>', 'decides the samples (default: 1)', toCount)
    .action(async (command: string[], options: CrashOptions) => {
      // It is loaded only here, so that the other commands start without the crash kit.
      const { crashTest } = await import('./commands/crash-test.js');
      process.exitCode = await crashTest(command, options);
    });
}

function toFaults(list: string, earlier: string[] = []): string[] {
  const names = list.split(',');
  if (names.every((name) => FAULTS.includes(name))) return [...earlier, ...names];
  throw new InvalidArgumentError(`Allowed choices are ${FAULTS.join(', ')}.`);
}

function toCount(text: string): number {
  if (/^[1-9]\d{0,14}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('It must be a whole number, 1 or more.');
}

function add(program: Command, synopsis: string, description: string): Command {
  const command = program.command(synopsis).description(description);
  return command.addHelpText('after', `\nExample:\n  ${EXAMPLES[command.name()]}\n${NOTES}`);
}

function toMs(seconds: string): number {
  if (/^(\d+\.?\d*|\.\d+)$/.test(seconds)) return Number(seconds) * 1000;
  throw new InvalidArgumentError('It must be a number of seconds, such as 2.5.');
}

function toEncoding(encoding: string): string {
  try {
    tbox(memoryStore(), 'probe', { encoding });
    return encoding;
  } catch (error) {
    if (!(error instanceof TFileError)) throw error;
    throw new InvalidArgumentError(error.message);
  }
}

function toSuffix(suffix: string): string {
  if (/^[^/\\]+$/.test(suffix) && suffix !== '.tfile') return suffix;
  throw new InvalidArgumentError('It must be an ending for a name, other than .tfile.');
}
