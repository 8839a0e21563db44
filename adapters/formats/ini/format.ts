import type { Format } from '../../../lib/ports/format.js';
import { assignmentFormat } from '../shared/assignments/format.js';
import { edit } from './edit.js';
import { parse } from './parse.js';

/**
 * INI, as in AWS credentials, .npmrc and setup.cfg: top-level keys, then one level of sections.
 * Values are strings, and `key[]` lines are an array of them. A write changes only what changed.
 */
export const ini: Format = assignmentFormat({ name: 'INI', parse, edit });
