/** The formats of the INI family. They share one scanner and one editor. */
import type { Format } from '../../../lib/ports/format.js';
import { assignmentFormat } from '../shared/assignments/format.js';
import type { Dialect } from './dialect.js';
import { DIALECTS } from './dialects.js';
import { edit } from './edit.js';
import { locate } from './locate.js';
import { parse } from './parse.js';
import { foldCase } from './sections.js';
import { formerSpelling } from './spellings/general.js';

function formatOf(dialect: Dialect): Format {
  const format = assignmentFormat({
    name: dialect.name,
    parse: (text) => parse(text, dialect),
    edit: (text, changes) => edit(text, changes, dialect),
    locate: (text) => locate(text, dialect),
  });
  const normalize = dialect.ignoresCase && ((value: unknown) => foldCase(value, dialect));
  return {
    ...format,
    holds: (leaf) => typeof leaf === 'string' || (leaf === true && dialect.bareKey !== undefined),
    decode: (...args) => Object.assign(format.decode(...args), { normalize }),
  };
}

/** INI as most programs read it: top-level keys, and then one level of sections. */
export const ini = formatOf(DIALECTS.ini);

/** An .npmrc, as the `ini` package reads it. */
export const npmrc = formatOf(DIALECTS.npmrc);

/** A file of `git config`. */
export const gitconfig = formatOf(DIALECTS.gitconfig);

/** A file of Python's `configparser`. */
export const configparser = formatOf(DIALECTS.configparser);

/** The config and credentials files of the AWS CLI. */
export const aws = formatOf(DIALECTS.aws);

/** A php.ini. */
export const php = formatOf(DIALECTS.php);

/** An option file of MySQL or MariaDB. */
export const mysql = formatOf(DIALECTS.mysql);

/** A desktop entry, or any other of GLib's key files. */
export const desktop = formatOf(DIALECTS.desktop);

/** An .editorconfig. */
export const editorconfig = formatOf(DIALECTS.editorconfig);

/** An openssl.cnf. */
export const openssl = formatOf(DIALECTS.openssl);

/** `ini` as earlier releases wrote it, for recognising their files. */
export const formerIni = formatOf({ ...DIALECTS.ini, spelling: formerSpelling });
