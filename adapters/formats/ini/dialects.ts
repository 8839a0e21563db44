/** The table of INI dialects. */
import type { Dialect } from './dialect.js';
import { desktopSpelling } from './spellings/desktop.js';
import { editorconfigSpelling } from './spellings/editorconfig.js';
import { generalSpelling } from './spellings/general.js';
import { gitSpelling } from './spellings/git.js';
import { mysqlSpelling } from './spellings/mysql.js';
import { npmSpelling } from './spellings/npm.js';
import { opensslSpelling } from './spellings/openssl.js';
import { isExtensionKey, phpSpelling } from './spellings/php.js';
import { pythonSpelling } from './spellings/python.js';

const configparser: Dialect = {
  name: 'configparser INI',
  spelling: pythonSpelling,
  sectionDepth: 1,
  topLevelKeys: 'refused',
  arrays: 'none',
  allowsRepeatedSections: false,
  continuation: 'always',
  continuationIndent: '    ',
  ignoresCase: (level) => level === 1,
  style: { lead: '', separator: ' = ', quote: '' },
};

/** One level of sections, in which the last of a repeated key counts. */
const simple = {
  sectionDepth: 1,
  topLevelKeys: 'allowed',
  arrays: 'none',
  overrides: () => true,
  allowsRepeatedSections: true,
  continuation: 'never',
  style: { lead: '', separator: '=', quote: '' },
} satisfies Partial<Dialect>;

/** Each dialect, by the name of its format. */
export const DIALECTS = {
  ini: {
    name: 'INI',
    spelling: generalSpelling,
    sectionDepth: 1,
    topLevelKeys: 'allowed',
    arrays: 'repeats and brackets',
    allowsRepeatedSections: true,
    bareKey: /^(\w[\w.-]*(?:\[\])?)(?:\s+[#;]|$)/,
    directive: /^(?:!include(?:dir)?|\.include)\s+[^\s=]/,
    continuation: 'if unambiguous',
    style: { lead: '', separator: '=', quote: '' },
  },
  npmrc: {
    name: 'npm INI',
    spelling: npmSpelling,
    sectionDepth: Infinity,
    topLevelKeys: 'allowed',
    arrays: 'repeats and brackets',
    allowsRepeatedSections: true,
    bareKey: /^([\w@/][\w@/:.-]*(?:\[\])?)(?:\s*[#;][^=]*)?$/,
    continuation: 'never',
    style: { lead: '', separator: '=', quote: '' },
  },
  gitconfig: {
    name: 'git config',
    spelling: gitSpelling,
    sectionDepth: 2,
    topLevelKeys: 'read only',
    arrays: 'repeats',
    allowsRepeatedSections: true,
    bareKey: /^([a-z][a-z0-9-]*)$/i,
    continuation: 'never',
    allowsKeyNamedAsSection: true,
    ignoresCase: (level, isSection) => level !== 1 || !isSection,
    style: { lead: '\t', separator: ' = ', quote: '' },
  },
  configparser,
  aws: { ...configparser, name: 'AWS INI', continuationIndent: '  ', hasNestedValues: true },
  php: {
    ...simple,
    name: 'PHP INI',
    spelling: phpSpelling,
    arrays: 'repeats and brackets',
    overrides: (key) => !isExtensionKey(key),
    // PHP skips a key that has no value.
    directive: /^[\w.-]+\s*(?:;|$)/,
  },
  mysql: {
    ...simple,
    name: 'MySQL INI',
    spelling: mysqlSpelling,
    topLevelKeys: 'read only',
    arrays: 'repeats',
    overrides: () => false,
    bareKey: /^(\w[\w.-]*)\s*(?:#|$)/,
    directive: /^!include(?:dir)?\s/,
  },
  desktop: {
    ...simple,
    name: 'desktop INI',
    spelling: desktopSpelling,
    topLevelKeys: 'read only',
  },
  editorconfig: {
    ...simple,
    name: 'EditorConfig',
    spelling: editorconfigSpelling,
    ignoresCase: (_, isSection) => !isSection,
  },
  openssl: {
    ...simple,
    name: 'OpenSSL INI',
    spelling: opensslSpelling,
    joinsAnyLine: true,
    directive: /^\.(?:include|pragma)[\s=]/,
  },
} satisfies Record<string, Dialect>;
