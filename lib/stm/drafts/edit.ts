import { enableMapSet, Immer, isDraft, isDraftable } from 'immer';
import { describeKind, isPlainObject } from '../../base/data.js';
import { usageError } from '../../base/errors.js';
import { DraftGuard } from './draft-guard.js';

enableMapSet();

/** Freezing would reach the caller's own objects, where a recipe puts them in the draft. */
const drafter = new Immer({ autoFreeze: false });

/**
 * A copy of `value` with what `recipe` does to a draft of it. The draft cannot be used afterwards.
 */
export function edited(value: unknown, recipe: (draft: unknown) => unknown): unknown {
  if (!isDraftable(value)) {
    throw usageError(
      `edit() changes an object or an array in place, but the value is ${describeKind(value)}. ` +
        (value === undefined ? 'Give the ref a default, or use set().' : 'Use update().'),
    );
  }
  // What the recipe returns is dropped, so that `(list) => list.push(1)` works as expected.
  let hasMadeObject = false;
  const guard = new DraftGuard();
  try {
    const result = drafter.produce(value, (draft: unknown) => {
      const returned = recipe(guard.wrap(draft));
      hasMadeObject = !isDraft(returned) && isPlainObject(returned) && !Object.isFrozen(returned);
    });
    if (result !== value || !hasMadeObject) return result;
  } finally {
    guard.expire();
  }
  throw usageError(
    'The function given to edit() returned a new object, and changed nothing. Use update().',
  );
}
