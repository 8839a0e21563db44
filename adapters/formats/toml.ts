import type { Format } from '../../lib/box/format.js';
import { textFormat } from './text.js';
import { holds } from './toml/check.js';
import { parse } from './toml/parse.js';
import { splices, stringify } from './toml/splices.js';

/** Reads TOML 1.1. A write changes only the bytes of what changed, and adds only TOML 1.0. */
export const toml: Format = textFormat({ name: 'TOML', parse, stringify, splices, holds });
