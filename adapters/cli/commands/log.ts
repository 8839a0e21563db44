/** The commands for a log. */
import { tlog } from '../../entries/index.js';
import { checkName, type CommonOptions, reportRecovery, withLockNotices } from '../files.js';
import { parseJson, toJson } from '../json.js';
import { Failure, explain, print, printError } from '../report.js';

function open(file: string, { format, encoding, inPlace, lockSuffix }: CommonOptions) {
  checkName(file);
  if ((format ?? 'jsonl') !== 'jsonl' || encoding || inPlace)
    throw new Failure(
      'usage',
      'A log is JSON Lines in UTF-8, so --format, --encoding and --in-place do not apply.',
    );
  return tlog(file, { lockSuffix, onRecovery: reportRecovery });
}

/** `tfile append`. */
export async function append(
  file: string,
  text: string,
  options: CommonOptions & { string?: boolean },
): Promise<void> {
  const parsed = options.string ? undefined : parseJson(text);
  const [log, entry] = [open(file, options), parsed && 'value' in parsed ? parsed.value : text];
  await withLockNotices(options, (limits) => log.append(entry, limits));
}

/** `tfile tail`. With `--follow`, it reports a broken line and goes on. */
export async function tail(
  file: string,
  options: CommonOptions & { lines: number; follow?: boolean },
): Promise<void> {
  const [log, show] = [open(file, options), (entry: unknown) => print(toJson(entry))];
  const entries = await withLockNotices(options, (limits) =>
    log.tail(options.follow ? 0 : options.lines, limits),
  );
  entries.forEach(show);
  if (options.follow)
    log.subscribe(show, { tail: options.lines, onError: (error) => printError(explain(error)) });
}
