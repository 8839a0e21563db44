/**
 * Judges whether bytes are Western text in Windows-1252. Almost any bytes are valid in that
 * encoding, so text in another code page shows only by spelling that no Western language has.
 */

/** The accented letters of each Western language, or of a group of languages that share them. */
const ALPHABETS = [
  'àâçéèêëîïôœùûüÿ', // French
  'äöüßéèêëïîôûáóíú', // German, Dutch and Afrikaans
  'áéíóúüñàçèïò', // Spanish and Catalan
  'áâãàçéêíóôõúü', // Portuguese
  'àèéìòùóá', // Italian and Scottish Gaelic
  'æøåäöüéèêóòô', // Danish, Norwegian and Swedish
  'áðéíóúýþæöø', // Icelandic and Faroese
  'äöåõüšžé', // Finnish and Estonian
];

const LETTER = '[A-Za-zÀ-ÖØ-öø-ÿŒœŠšŽžŸ]';
const LOWER = '[a-zß-öø-ÿœšž]';
const WORD = new RegExp(`${LETTER}+`, 'g');
const ACCENTED = /[^a-z]/g;

/** Asserts that a letter comes before, other than that of an escape sequence such as `\n`. */
const AFTER_LETTER = String.raw`(?<=(?<!\\)${LETTER})`;

const FOREIGN_SPELLING = new RegExp(
  [
    // Cyrillic, Greek and Hebrew become long runs of accented letters.
    String.raw`([À-ÿ])(?!\1{4})[À-ÿ]{4}`,
    // The Polish and Slovak letters ł, ą, ż, ľ, Ł and Ż become symbols inside words.
    `${AFTER_LETTER}(?:[³¹¾¯](?:${LOWER}|[³¹¿])|¿(?![A-ZÀ-Þ]))`,
    `[£¯³](?:[ß-öø-ÿ]|${LOWER}{4})`,
    // The letters ś, ź, ń, ę, č and ř become Western letters, but beside the wrong neighbours.
    `[œŒ][wmrpß-ÿ‹]|${LOWER}Ÿ|ñ[sc]|êk|[èÈ][aeoáíý]|[øØ][áí]`,
    // Japanese kana start with the bytes of ‚ and ƒ, and other characters become rare symbols.
    `[‚ƒ]\\S[‚ƒ]|${AFTER_LETTER}‚[¡-ÿ]`,
    `(?:[ƒˆ˜¤¦¨¸]${LETTER}?[À-ÿŒœŠšŽžŸ]|[À-ÿŒœŠšŽžŸ][ƒˆ˜¨¸])`,
  ].join('|'),
);

/** The offset of the first thing in `text` that is implausible as Western text, or -1. */
export function findImplausible(text: string): number {
  const offset = text.search(FOREIGN_SPELLING);
  if (offset !== -1) return offset;
  for (const { 0: word, index } of text.matchAll(WORD)) {
    const accented = word.toLowerCase().match(ACCENTED);
    if (!accented) continue;
    if (!ALPHABETS.some((letters) => accented.every((each) => letters.includes(each))))
      return index;
  }
  return -1;
}

/** A UTF-8 character of several bytes, in bytes read as Latin-1. */
const UTF8_CHARACTER =
  /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}/g;

/**
 * An accented letter before quotation marks, dashes or no-break spaces, as in `groß“` or
 * `café »`. These bytes are valid UTF-8 by chance.
 */
const LETTER_AND_PUNCTUATION = /^[\xc8-\xe1\xe3-\xf4][\x85\x91-\x94\x96\x97\x99\xa0\xab\xae\xbb]+$/;

/** Whether `bytes` contain a UTF-8 character that Western text would not contain by chance. */
export function hasUtf8Character(bytes: Buffer): boolean {
  for (const [character] of bytes.toString('latin1').matchAll(UTF8_CHARACTER))
    if (!LETTER_AND_PUNCTUATION.test(character)) return true;
  return false;
}
