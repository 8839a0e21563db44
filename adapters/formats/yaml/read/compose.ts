/** Runs the `yaml` package's parser, with limits on size and depth. */
import type { CST, ErrorCode, ParsedNode, Scalar, Tags } from 'yaml';
import { MAX_DEPTH } from '../../../../lib/ports/format.js';
import { syntaxError, type TextError, tooDeep } from '../../shared/text-format.js';
import { loadYaml } from '../packages.cjs';
import type { Budget } from './budget.js';
import { translateError } from './errors.js';

/** A document as the `yaml` package sees it. */
export interface Composed {
  readonly root: ParsedNode;
  /** The tokens before the root, among them any `---`, anchor and tag. */
  readonly before: readonly CST.SourceToken[];
}

const CONTROL_CHARACTER = /[^\P{Cc}\t\n\x7f-\x9f]/u;

/** Tags whose values are plain data. Under any other, a value reads as it is written. */
const DATA_TAG = /:(?:map|seq|str|null|bool|int|float)$/;

const OPTIONS = {
  keepSourceTokens: true,
  // The package's own check is quadratic in the number of keys.
  uniqueKeys: false,
  resolveKnownTags: false,
  customTags: (tags: Tags) => tags.filter((it) => typeof it !== 'string' && DATA_TAG.test(it.tag)),
};

/** The one document in `text`, or `undefined` if it is blank. */
export function compose(text: string, budget: Budget): Composed | undefined {
  const control = text.search(CONTROL_CHARACTER);
  if (control !== -1) throw syntaxError('the content contains a control character', control);

  const composer = strictComposer();
  let source: CST.Document | undefined;
  for (const token of tokensOf(text, budget)) {
    if (token.type === 'error') throw translateError('UNEXPECTED_TOKEN', '', token.offset);
    if (token.type === 'document') {
      if (source) throw translateError('UNEXPECTED_TOKEN', '', token.offset);
      source = token;
    }
    // This generator yields only when a second document starts, so one `next()` finishes it.
    composer.next(token).next();
  }
  const [document] = composer.end(true, text.length);
  const error = document?.errors[0];
  if (error) throw translateError(error.code, error.message, error.pos[0]);
  if (!source || !document?.contents) return undefined;
  const isBlank = !source.value && !source.start.some(isSignificant);
  return isBlank ? undefined : { root: document.contents, before: source.start };
}

/** Whether a token is more than the space, comments and commas between values. */
export function isSignificant({ type }: CST.SourceToken): boolean {
  return type !== 'space' && type !== 'newline' && type !== 'comment' && type !== 'comma';
}

/** Whether `key` is `<<`, which in quotes is an ordinary key. */
export function isMergeKey(key: ParsedNode): boolean {
  const { source, type, tag } = key as Partial<Scalar>;
  return source === '<<' && (tag ? tag.endsWith(':merge') : type === 'PLAIN');
}

/** Feeds the parser a token at a time, to stop it as soon as it passes a limit. */
function* tokensOf(text: string, budget: Budget): Generator<CST.Token> {
  const { Lexer, Parser } = loadYaml();
  const parser = new Parser();
  for (const lexeme of new Lexer().lex(text)) {
    yield* parser.next(lexeme);
    // Besides collections, the stack holds the document and perhaps a scalar.
    if (parser.stack.length > MAX_DEPTH + 2) throw tooDeep(parser.offset);
    budget.spend(1, parser.offset);
  }
  yield* parser.end();
}

type ErrorSource = number | [number, ...number[]] | { offset: number };

/** A composer that stops at the first error. By default it builds an `Error` for every one. */
function strictComposer() {
  const composer = new (loadYaml().Composer)(OPTIONS);
  let first: TextError | undefined;
  function onError(source: ErrorSource, code: ErrorCode, message: string, isWarning?: boolean) {
    // Each enclosing collection catches the error and reports it again, so the first is kept.
    if (!isWarning) throw (first ??= translateError(code, message, offsetOf(source)));
  }
  Object.assign(composer, { onError });
  return composer;
}

function offsetOf(source: ErrorSource): number {
  if (typeof source === 'number') return source;
  return Array.isArray(source) ? source[0] : source.offset;
}
