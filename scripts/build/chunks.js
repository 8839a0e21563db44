// How the library is split into files that load at their first use. Node parses every byte of a file
// that it loads, which is most of the start-up time of a short program.
import { relative, sep } from 'node:path';

/**
 * The source modules of each chunk, as prefixes of their paths. The first match decides. `core` is
 * what a first read of a JSON file needs, and `write` is what its first update adds. All of
 * the commit is in `write`, so that no commit has to load code after it has begun.
 */
const CHUNKS = [
  [undefined, 'adapters/cli/ adapters/conf/ adapters/postgres/'],
  [undefined, 'adapters/entries/'],
  ['testing', 'lib/testing/ adapters/crash/ adapters/file/simulated adapters/file/disk/simulated/'],
  ['core', 'adapters/formats/toml/date adapters/formats/json/format adapters/formats/json/parse'],
  ['core', 'adapters/formats/json/scan'],
  ['core', 'adapters/file/commit/record lib/coordination/local'],
  ['write', 'adapters/formats/json/json5/quoting adapters/formats/json/json5/tokens'],
  ['yaml', 'adapters/formats/yaml/'],
  ['toml', 'adapters/formats/toml/'],
  ['ini', 'adapters/formats/ini/ adapters/formats/env/ adapters/formats/shared/assignments/'],
  ['json-variants', 'adapters/formats/json/json5/ adapters/formats/jsonl/'],
  ['settings', 'lib/settings/ lib/stm/refs/derived lib/stm/refs/inputs adapters/file/read/absence'],
  ['directory', 'lib/directory/ lib/instance/tdir lib/box/listing-cell'],
  ['directory', 'adapters/file/read/list adapters/file/read/scan adapters/file/disk/stored-name'],
  ['rules', 'lib/document/schema lib/document/migrations lib/document/match-items'],
  ['rules', 'lib/document/stand-ins lib/instance/packages'],
  ['other', 'lib/collections/ lib/coordination/ lib/box/exclusively lib/box/read-ahead'],
  ['other', 'lib/stm/refs/subscribe lib/stm/block lib/stm/events/emit lib/stm/events/statistics'],
  ['other', 'adapters/file/watch/ adapters/file/status adapters/memory/'],
  ['other', 'adapters/formats/encrypted adapters/formats/codec'],
  ['other', 'adapters/formats/plain adapters/formats/former-json adapters/formats/with-encoding'],
  ['other', 'adapters/formats/shared/code-page adapters/formats/shared/western'],
  ['write', 'lib/box/group-commit lib/box/pending-commit lib/stm/drafts/ lib/ports/diff'],
  ['write', 'lib/ports/align lib/document/delayed lib/document/draft lib/document/sample'],
  ['write', 'adapters/file/commit/ adapters/file/lock/ adapters/formats/json/'],
  ['write', 'adapters/file/disk/permissions adapters/file/disk/fsync adapters/file/disk/owner'],
  [
    'write',
    'adapters/file/disk/durability adapters/file/disk/directories adapters/file/disk/retry',
  ],
  ['write', 'adapters/file/disk/packages lib/base/workarounds adapters/formats/shared/moves'],
  ['write', 'adapters/formats/shared/rounding adapters/formats/shared/edit-groups'],
  ['write', 'adapters/formats/shared/parts adapters/file/disk/free-later'],
  ['core', ''],
];

/** The chunk of the module `id`. A module that has none stays in the entry that uses it. */
export function chunkOf(id) {
  const path = relative('.', id).replaceAll(sep, '/');
  return CHUNKS.find(([, prefixes]) =>
    prefixes.split(' ').some((each) => path.startsWith(each)),
  )[0];
}

/**
 * A plugin for two things that slow loading: one character outside ASCII makes V8 keep the whole
 * source in two bytes for each, and Rolldown exports through getters, though no export ever changes.
 */
export const quickToLoad = {
  name: 'quick-to-load',
  generateBundle(_options, chunks) {
    const escaped = (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
    for (const chunk of Object.values(chunks)) {
      chunk.code = chunk.code
        .replace(/[\x80-\uffff]/g, escaped)
        .replace(EXPORT_BY_GETTER, 'exports.$1 = $2;');
    }
  },
};

const EXPORT_BY_GETTER =
  /^Object\.defineProperty\(exports, "(\w+)", \{\s+enumerable: true,\s+get: function\(\) \{\s+return ([\w$]+);\s+\}\s+\}\);$/gm;

/**
 * A plugin that makes each chunk but `core` load when one of its exports is first used. Rolldown
 * writes such a use as `require_name.member`, so the variable starts as a proxy that replaces itself.
 * The `require` stays literal, so that users' bundlers can follow it.
 */
export const lazyChunks = {
  name: 'lazy-chunks',
  renderChunk: (code) =>
    code.replace(
      /^(?:const (require_\w+) = )?(require\("\.[^"]*(?<!\/core)\.cjs"\));$/gm,
      (_line, name, load) =>
        name ? `let ${name} = new Proxy({}, { get: (_, key) => (${name} = ${load})[key] });` : '',
    ),
};
