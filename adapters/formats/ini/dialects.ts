/** The table of INI dialects. */
import type { Dialect } from './dialect.js';
import { generalSpelling } from './spellings/general.js';
import { gitSpelling } from './spellings/git.js';
import { npmSpelling } from './spellings/npm.js';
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
} satisfies Record<string, Dialect>;
