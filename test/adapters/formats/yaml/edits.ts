/** Every value that differs from `value` in one place: a member changed, added or deleted. */
export function editsOf(value: unknown): unknown[] {
  if (typeof value !== 'object' || value === null) return ['edited', { two: 'of\nlines\n' }];
  const entries = Object.entries(value);
  const variants = entries.flatMap(([key, member], index) => [
    entries.toSpliced(index, 1),
    ...editsOf(member).map((edited) => entries.with(index, [key, edited])),
  ]);
  variants.push([...entries, ['added', 'no']], [['added', [1]], ...entries]);
  return variants.map((it) =>
    Array.isArray(value) ? it.map(([, v]) => v) : Object.fromEntries(it),
  );
}
