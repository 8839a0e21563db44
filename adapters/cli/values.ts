/** The commands that read, write or follow one value. */
import { resolve } from 'node:path';
import { atomically, memoryStore, type Ref, tbox, TFileError } from '../entries/index.js';
import { type CommonOptions, open, withLockNotices } from './files.js';
import { matches, parseJson, textOf, toJson } from './json.js';
import { missing, resolveEnds, stepsOf, valueAt } from './key.js';
import { Failure, messageOf, print, printError } from './report.js';

/** The options of a command that takes a VALUE. */
interface ValueOptions extends CommonOptions {
  string?: boolean;
}

/** `tfile get`. */
export async function get(
  file: string,
  key: string | undefined,
  options: CommonOptions & { json?: boolean },
): Promise<void> {
  const steps = stepsOf(key);
  const whole = await withLockNotices([file], options, (limits) => open(file, options).get(limits));
  const value = valueAt(whole, steps);
  if (value === undefined) throw missing(file, key);
  print((options.json ? undefined : textOf(value)) ?? toJson(value));
}

/** `tfile set`. */
export async function set(
  file: string,
  key: string,
  text: string,
  options: ValueOptions,
): Promise<void> {
  const [ref, steps] = [open(file, options), stepsOf(key)];
  const value = valueOf(text, file, options);
  await withLockNotices([file], options, (limits) =>
    atomically((tx) => tx.write(partOf(ref, resolveEnds(tx.read(ref), steps)), value), limits),
  );
}

/** `tfile delete`. */
export async function remove(file: string, key: string, options: CommonOptions): Promise<void> {
  const [ref, steps] = [open(file, options), stepsOf(key)];
  await withLockNotices([file], options, (limits) =>
    atomically((tx) => {
      if (valueAt(tx.read(ref), steps) === undefined) throw missing(file, key);
      tx.delete(partOf(ref, steps));
    }, limits),
  );
}

/** `tfile watch`. Once it has printed a value, it reports an unreadable file and goes on. */
export async function watch(
  file: string,
  key: string | undefined,
  options: CommonOptions,
): Promise<void> {
  const [ref, steps] = [open(file, options), stepsOf(key)];
  let last: string | undefined;
  const show = (whole: unknown) => {
    const line = toJson(valueAt(whole, steps));
    if (line !== last) print((last = line));
  };
  const onError = (error: unknown) => last !== undefined && printError(messageOf(error));
  // Subscribing before the read ensures that no change is missed between the two.
  const unsubscribe = ref.subscribe(show, { onError });
  try {
    const current = await withLockNotices([file], options, (limits) => ref.get(limits));
    if (last === undefined) show(current);
  } catch (error) {
    unsubscribe();
    throw error;
  }
}

/** `tfile wait`. */
export async function wait(
  file: string,
  key: string,
  options: ValueOptions & { equals?: string; timeout?: number },
): Promise<void> {
  const { equals, timeout, lockTimeout } = options;
  const [ref, steps] = [open(file, options), stepsOf(key)];
  const wanted = equals === undefined ? undefined : valueOf(equals, file, options);
  const isReady = (whole: unknown) => {
    const value = valueAt(whole, steps);
    return value !== undefined && (wanted === undefined || matches(value, wanted));
  };
  try {
    await ref.waitFor(isReady, { retryTimeout: timeout, lockTimeout });
  } catch (error) {
    if (!(error instanceof TFileError && error.code === 'TFILE_TIMEOUT')) throw error;
    const goal = wanted === undefined ? 'exist' : 'have that value';
    throw new Failure('no', `Timed out waiting for ${key} in ${file} to ${goal}.`);
  }
}

/** `ref.at(...steps)`, for steps that no type describes. */
function partOf(ref: Ref<unknown>, steps: readonly string[]): Ref<unknown> {
  return (ref as unknown as { at(...steps: string[]): Ref<unknown> }).at(...steps);
}

/**
 * Parses a VALUE argument. It stays a string if it is not JSON, or if the format has only strings.
 */
function valueOf(text: string, file: string, options: ValueOptions): unknown {
  if (options.string) return text;
  const parsed = parseJson(text);
  return 'value' in parsed && holdsNumbers(file, options) ? parsed.value : text;
}

/**
 * Whether the file's format can store numbers. It tries a write in memory, so that the command
 * needs no list of extensions.
 */
function holdsNumbers(file: string, { format }: CommonOptions): boolean {
  try {
    tbox<unknown>(memoryStore(), resolve(file), { format }).setSync({ probe: 1 });
    return true;
  } catch (error) {
    if (error instanceof TFileError && error.code === 'TFILE_VALUE') return false;
    throw error;
  }
}
