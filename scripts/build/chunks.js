// How the library is split into files that load at their first use. Node parses every byte of a file
// that it loads, which is most of the start-up time of a short program.
import { relative, sep } from 'node:path';

/**
 * The source modules of each chunk, as prefixes of their paths. The longest match decides. `core` is
 * what a first read of a JSON file needs, and `write` is what its first update adds. All of the
 * commit is in `write`, so that no commit has to load code after it has begun. The modules under
 * `entry` stay in the entry that uses them.
 */
const CHUNKS = {
  entry: 'adapters/{entries/,cli/,conf/,postgres/}',
  core: `
    {lib/,adapters/}
    lib/coordination/local
    adapters/file/commit/record
    adapters/formats/{json/format,json/parse,json/scan,toml/date}`,
  write: `
    lib/{base/workarounds,box/commit/,stm/drafts/,ports/diff,ports/align}
    lib/document/{delayed,draft,sample}
    adapters/file/{commit/,lock/}
    adapters/file/disk/{directories,durability,owner,packages,permissions,retry}
    adapters/file/disk/real/{free-later,fsync}
    adapters/formats/{json/,json/json5/quoting,json/json5/tokens}
    adapters/formats/shared/{edit-groups,moves,parts,rounding}`,
  rules: 'lib/document/{schema,migrations,match-items,stand-ins,stored-path} lib/instance/packages',
  yaml: 'adapters/formats/yaml/',
  toml: 'adapters/formats/toml/',
  ini: 'adapters/formats/{ini/,env/,shared/assignments/}',
  'json-variants': 'adapters/formats/{json/json5/,jsonl/}',
  settings: `
    lib/{settings/,stm/refs/derived,stm/refs/inputs}
    adapters/file/{read/absence,disk/stored-name}`,
  directory: 'lib/{directory/,instance/tdir,box/listing-cell} adapters/file/read/{list,scan}',
  testing: 'lib/testing/ adapters/{crash/,file/simulated-machine,file/disk/simulated/}',
  other: `
    lib/{collections/,coordination/,box/commit/exclusively,box/read-ahead}
    lib/stm/{block,refs/subscribe,events/emit,events/statistics}
    adapters/{file/watch/,file/status,memory/}
    adapters/formats/{codec,encrypted,former-json,plain,with-encoding}
    adapters/formats/shared/{code-page,western}`,
};

/** `a/{b,c}` stands for `a/b` and `a/c`, as in a shell. */
function expand(pattern) {
  const [start, endings = ''] = pattern.split(/[{}]/);
  return endings.split(',').map((ending) => start + ending);
}

const PREFIXES = Object.entries(CHUNKS)
  .flatMap(([chunk, patterns]) =>
    patterns
      .match(/\S+/g)
      .flatMap(expand)
      .map((prefix) => ({ chunk, prefix })),
  )
  .sort((a, b) => b.prefix.length - a.prefix.length);

/** The name of the chunk that the module `id` goes into, if it has one. */
export function chunkOf(id) {
  const path = relative('.', id).replaceAll(sep, '/');
  const chunk = PREFIXES.find(({ prefix }) => path.startsWith(prefix))?.chunk;
  return chunk === 'entry' ? undefined : chunk;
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
