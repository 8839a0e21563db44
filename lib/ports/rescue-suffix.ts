/** The suffix for the saved copy of damaged content. `tag` tells apart copies of the same second. */
export function rescueSuffixAt(timeMs: number, tag: string): string {
  const time = new Date(timeMs).toISOString().replace(/[-:]|\..*/g, '');
  return `.damaged-${time}-${tag}`;
}
