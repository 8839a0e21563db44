/** The commands that read, write or follow one value. */
import {
  atomically,
  derived,
  type Ref,
  TFileError,
  TomlDate,
  type Tx,
} from '../../entries/index.js';
import { change, type ChangeOptions } from '../change.js';
import { type CommonOptions, open, withLockNotices } from '../files.js';
import { keepFloats, withFloatsMarked } from '../floats.js';
import { isMapping, matches, textOf, toJson } from '../json.js';
import { missing, resolveEnds, stepsOf, valueAt } from '../key.js';
import { Failure, explain, print, printError } from '../report.js';
import { dateOf, valueOf, type ValueOptions } from '../value-argument.js';

/** `tfile get`. */
export async function get(
  file: string,
  key: string | undefined,
  options: CommonOptions & { json?: boolean },
): Promise<void> {
  const steps = stepsOf(key);
  const ref = open(file, options);
  const value = await withLockNotices(options, (limits) =>
    atomically((tx) => readPart(tx, ref, steps), limits),
  );
  if (value === undefined) throw missing(file, key);
  print((options.json ? undefined : textOf(value)) ?? toJson(value));
}

/** `tfile set`. */
export async function set(
  file: string,
  key: string,
  text: string,
  options: ValueOptions & ChangeOptions,
): Promise<void> {
  const [ref, steps] = [open(file, options), stepsOf(key)];
  const value = valueOf(text, file, options);
  const marked =
    typeof value === 'string' ? value : (JSON.parse(withFloatsMarked(text)) as unknown);
  await change(options, (tx) => {
    const whole = tx.read(ref);
    const place = resolveEnds(whole, steps);
    const replacesDate = !options.string && valueAt(whole, place) instanceof TomlDate;
    tx.write(partOf(ref, place), replacesDate ? dateOf(text, key) : value);
    const path = place.map((step, i) =>
      Array.isArray(valueAt(whole, place.slice(0, i))) ? Number(step) : step,
    );
    keepFloats(tx, file, options, path, [value, marked]);
  });
}

/** `tfile delete`. */
export async function remove(file: string, key: string, options: ChangeOptions): Promise<void> {
  const [ref, steps] = [open(file, options), stepsOf(key)];
  await change(options, (tx) => {
    if (readPart(tx, ref, steps) === undefined) throw missing(file, key);
    tx.delete(partOf(ref, steps));
  });
}

/** `tfile watch`. Once it has printed a value, it reports an unreadable file and goes on. */
export async function watch(
  file: string,
  key: string | undefined,
  options: CommonOptions,
): Promise<void> {
  const ref = viewOf(open(file, options), stepsOf(key));
  let last: string | undefined;
  const show = (value: unknown) => {
    const line = toJson(value);
    if (line !== last) print((last = line));
  };
  const onError = (error: unknown) => last !== undefined && printError(explain(error));
  // Subscribing before the read ensures that no change is missed between the two.
  const unsubscribe = ref.subscribe(show, { onError });
  try {
    const current = await withLockNotices(options, (limits) => ref.get(limits));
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
  const ref = viewOf(open(file, options), stepsOf(key));
  const wanted = equals === undefined ? undefined : valueOf(equals, file, options);
  const isReady = (value: unknown) =>
    value !== undefined && (wanted === undefined || matches(value, wanted));
  try {
    await ref.waitFor(isReady, { retryTimeout: timeout, lockTimeout });
  } catch (error) {
    if (!(error instanceof TFileError && error.code === 'TFILE_TIMEOUT')) throw error;
    const goal = wanted === undefined ? 'exist' : 'have that value';
    throw new Failure('no', `Timed out waiting for ${key} in ${file} to ${goal}.`);
  }
}

/** The part that `steps` lead to. Keys are looked up by `at`, which knows where case is ignored. */
function readPart(tx: Tx, ref: Ref<unknown>, steps: readonly string[]): unknown {
  return steps.reduce(
    (parent: unknown, step, depth) =>
      isMapping(parent) ? tx.read(partOf(ref, steps.slice(0, depth + 1))) : valueAt(parent, [step]),
    tx.read(ref),
  );
}

function viewOf(ref: Ref<unknown>, steps: readonly string[]) {
  return derived((tx) => readPart(tx, ref, steps));
}

/** `ref.at(...steps)`, for steps that no type describes. */
function partOf(ref: Ref<unknown>, steps: readonly string[]): Ref<unknown> {
  return (ref as unknown as { at(...steps: string[]): Ref<unknown> }).at(...steps);
}
