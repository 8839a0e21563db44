/** Stepping over the white space, comments and commas that lie between values. */
import { lineEnd, skipBlanks, skipWhitespace } from './spans.js';

/** The steps for one kind of comment. Each takes a text and an offset, and gives an offset. */
export type Trivia = ReturnType<typeof triviaOf>;

/**
 * @param skipComment Skips a whole comment, if one starts at `at`, but not the line end after it.
 */
export function triviaOf(skipComment: (text: string, at: number) => number) {
  function skipAll(text: string, at: number, skipSpace: typeof skipBlanks): number {
    for (;;) {
      const start = skipSpace(text, at);
      at = skipComment(text, start);
      if (at === start) return at;
    }
  }
  return {
    skipComment,
    /** Skips white space and comments. */
    skipTrivia: (text: string, at: number) => skipAll(text, at, skipWhitespace),
    /** The offset of the comma that follows a member ending at `end`, if one does. */
    commaAfter(this: void, text: string, end: number): number | undefined {
      const at = skipAll(text, end, skipWhitespace);
      return text[at] === ',' ? at : undefined;
    },
    /** Where the next line starts, if only blanks and comments are left on the line of `at`. */
    nextLine(this: void, text: string, at: number): number | undefined {
      const end = skipAll(text, at, skipBlanks);
      return text[end] === '\n' ? end + 1 : undefined;
    },
  };
}

/** For TOML and YAML, whose comments run from `#` to the end of the line. */
export const HASH_COMMENTS = triviaOf((text, at) => (text[at] === '#' ? lineEnd(text, at) : at));

/** Skips the block comments of JSON that follow `at` on its line. */
export function pastBlockComments(text: string, at: number): number {
  while (text.startsWith('/*', skipBlanks(text, at)))
    at = text.indexOf('*/', skipBlanks(text, at) + 2) + 2;
  return at;
}
