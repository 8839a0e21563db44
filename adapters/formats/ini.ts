import type { Format } from '../../lib/box/format.js';
import { assignmentFormat } from './assignments/format.js';
import { edit } from './ini/edit.js';
import { parse } from './ini/parse.js';

/**
 * INI, as in AWS credentials, .npmrc and setup.cfg: top-level keys, then one level of sections.
 * Values are strings, and `key[]` lines are an array of them. A write changes only what changed.
 */
export const ini: Format = assignmentFormat({ name: 'INI', parse, edit });
