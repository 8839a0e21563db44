/** Splits YAML text into its documents. No value may hold `---` or `...` at the start of a line. */
import { lineEnd, matchAt, type Span } from '../../shared/spans.js';
import { TextError } from '../../shared/text-format.js';

/** Whole lines that hold at most one document, with its directives and its `...`. */
export interface Part extends Span {
  /** How its document starts and where, unless it has only comments and `...`. */
  opening?: { readonly kind: 'directive' | 'marker' | 'bare'; readonly at: number };
  /** Whether it has more than markers, directives and comments. */
  hasContent?: boolean;
  /** Whether it ends with `...`. */
  isClosed?: boolean;
  end: number;
}

/** Each document costs far more time and memory than its few tokens suggest. */
const MAX_DOCUMENTS = 100_000;

const MARKER = /(?:---|\.\.\.)(?![^ \t\n])/y;
const NO_CONTENT = /[ \t]*(?![^#\n])/y;

/** The parts of `text`, which together are all of it. There is always at least one. */
export function split(text: string): Part[] {
  let part: Part = { start: 0, end: text.length };
  const parts = [part];
  let isInDocument = false;
  for (let at = 0; at < text.length; at = lineEnd(text, at) + 1) {
    const marker = matchAt(MARKER, text, at);
    if (part.isClosed || (marker === '---' && isInDocument)) {
      if (parts.length === MAX_DOCUMENTS) throw tooManyDocuments(at);
      part.end = at;
      parts.push((part = { start: at, end: text.length }));
      isInDocument = false;
    }
    if (marker === '...') part.isClosed = true;
    else if (!isInDocument && text[at] === '%') part.opening ??= { kind: 'directive', at };
    else if (!part.hasContent) {
      part.hasContent = matchAt(NO_CONTENT, text, marker ? at + marker.length : at) === undefined;
      if (!marker && !part.hasContent) continue;
      part.opening ??= { kind: marker ? 'marker' : 'bare', at };
      isInDocument = true;
    }
  }
  return parts;
}

function tooManyDocuments(offset: number): TextError {
  const cause = `it has more than ${MAX_DOCUMENTS} YAML documents, a limit that maxBytes does not change`;
  return new TextError('TFILE_LIMIT', cause, offset);
}
