import { expect } from 'chai';

/** What `action` throws or rejects with. If `code` is given, the error must have it. */
export async function failure(action, code?) {
  try {
    await (typeof action === 'function' ? action() : action);
  } catch (error) {
    if (code) expect(error.code, error.stack).to.equal(code);
    return error;
  }
  expect.fail(`Expected ${code ?? 'an error'}`);
}

/** A promise, with the function that resolves it. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}

/** Lets everything run that needs no timer and no I/O. */
export function settle() {
  return new Promise((resolve) => setImmediate(resolve));
}

/** Whether `promise` is still unsettled once everything ready to run has run. */
export function isPending(promise) {
  const settled = () => false;
  return Promise.race([promise.then(settled, settled), settle().then(() => true)]);
}

/** Resolves once `condition` holds, for a state that raises no event. The test's timeout bounds it. */
export async function until(condition) {
  while (!(await condition())) await new Promise((resolve) => setTimeout(resolve, 2).unref());
}

/** The next process warning with this code. */
export function nextWarning(code) {
  return new Promise<Error>((resolve) => {
    process.on('warning', function listener(warning: Error & { code?: string }) {
      if (warning.code !== code) return;
      process.off('warning', listener);
      resolve(warning);
    });
  });
}

/** For each test of the enclosing suite: gives the process warnings since it was last called. */
export function useWarnings() {
  const warnings = [];
  const note = (warning) => warnings.push(warning);
  beforeEach(() => void process.on('warning', note));
  afterEach(() => (process.off('warning', note), void warnings.splice(0)));
  return async () => (await settle(), warnings.splice(0));
}
