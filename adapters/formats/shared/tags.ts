/** Refuses a write that may have dropped a tag, such as YAML's `!secret`, from a value. */
import { getOwn, groupBy, sameValue } from '../../../lib/base/data.js';
import { hashOf } from '../../../lib/ports/align.js';
import { FormatError } from '../../../lib/ports/format.js';
import { keysOf, memberOf, type Part } from '../../../lib/ports/rearrange.js';
import { type Place, placeAt } from './places.js';

/**
 * Throws if a part that was `printed` equals a tagged part of `before`, and lacks that tag in the
 * `result`. The paths in `copied` got their old text, and so are right.
 */
export function checkTags(
  before: unknown,
  root: Place,
  printed: readonly { part: Part; copied: ReadonlySet<string> }[],
  result: () => Place,
): void {
  const tagged = groupBy([...taggedIn(before, root)], ({ value }) => hashOf(value) ?? 'null');
  function check(part: Part, copied: ReadonlySet<string>): void {
    if (copied.has(JSON.stringify(part.path))) return;
    const sources = tagged.get(hashOf(part.value) ?? 'null') ?? [];
    const place = sources.length > 0 ? placeAt(result(), part.path) : undefined;
    if (
      place &&
      sources.some(({ value, tag }) => tag !== place.tag && sameValue(value, part.value))
    )
      throw new FormatError(
        'TFILE_VALUE',
        'this value has a tag elsewhere in the file, and it cannot be told whether it should have ' +
          'that tag here. Move or copy the whole object that holds it, or edit the file as text',
        { keys: part.path },
      );
    for (const key of keysOf(part.value)) check(memberOf(part, key), copied);
  }
  if (tagged.size > 0) for (const { part, copied } of printed) check(part, copied);
}

/** An empty value is too common to be taken for a copy of another. */
function* taggedIn(
  value: unknown,
  { tag, members }: Place,
): Iterable<{ value: unknown; tag: string }> {
  const isEmpty = value === '' || value === null || sameValue(value, []) || sameValue(value, {});
  if (tag !== undefined && !isEmpty) yield { value, tag };
  for (const [key, member] of members()) yield* taggedIn(getOwn(value, key), member);
}
