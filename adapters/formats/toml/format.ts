import type { Format } from '../../../lib/ports/format.js';
import { textFormat } from '../shared/text-format.js';
import { holds } from './check.js';
import { locate } from './locate.js';
import { parse } from './parse.js';
import { splices, stringify } from './splices.js';

/** Reads TOML 1.1. A write changes only the bytes of what changed, and adds only TOML 1.0. */
export const toml: Format = textFormat({ name: 'TOML', parse, stringify, splices, locate, holds });
