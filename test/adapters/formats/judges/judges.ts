/**
 * The programs that own each format. `read` gives what one of them finds in each of some files,
 * or `null` where it refuses the file. It starts as few processes as the program allows.
 */
import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { isWindows, skipIf } from '../../../support/platforms.js';

const run = (command, ...args) =>
  execFileSync(command, args, { encoding: 'utf8', maxBuffer: 2 ** 26, stdio: 'pipe' });

/** A judge, with an `it` that skips unless the command `probe` succeeds. */
function judge(name, [command, ...args], read) {
  const isAbsent = isWindows || spawnSync(command, args).status !== 0;
  return { name, read, it: skipIf(isAbsent, `needs ${name}`).it };
}

/** A judge in Python, whose `source` defines `read(path)`. Debian's packages are for its own Python. */
function python(name, source) {
  const program = `${source}
import json, sys
def attempt(path):
    try: return read(path)
    except Exception: return None
print(json.dumps([attempt(path) for path in sys.argv[1:]]))`;
  const command = process.platform === 'linux' ? '/usr/bin/python3' : 'python3';
  return judge(name, [command, '-c', program], (paths) =>
    JSON.parse(run(command, '-c', program, ...paths)),
  );
}

/** Adds a value, making an array if the key has one already. */
function append(section, key, value) {
  section[key] = Object.hasOwn(section, key) ? [section[key], value].flat() : value;
}

/** The section names that tests use with the judges that cannot list them. */
export const SECTIONS = ['s', 't', 'u'];

export const php = judge('php', ['php', '-v'], (paths) => {
  const program = `echo json_encode(array_map(
    fn($path) => ($found = @parse_ini_file($path, true)) === false ? null : (object) array_map(
      fn($part) => $part === [] ? (object) [] : $part, $found),
    array_slice($argv, 1)));`;
  return JSON.parse(run('php', '-n', '-r', program, ...paths));
});

export const mysql = judge(
  'my_print_defaults',
  ['my_print_defaults', '--no-defaults', 's'],
  (paths) => {
    const all = join(dirname(paths[0]), 'all.cnf');
    const values = paths.map(() => ({}));
    for (const name of SECTIONS) {
      writeFileSync(all, paths.map((path) => `[${name}]\nnext-file\n!include ${path}\n`).join(''));
      const parts = `\n${run('my_print_defaults', `--defaults-file=${all}`, name)}`.slice(0, -1);
      for (const [i, part] of parts.split('\n--next-file').slice(1).entries()) {
        for (const option of part.split('\n--').slice(1)) {
          const [, key, value = true] = /^([^=]*)(?:=([^]*))?$/.exec(option)!;
          append((values[i][name] ??= {}), key, value);
        }
      }
    }
    return values;
  },
);

export const glib = python(
  'GLib, from python3-gi',
  `from gi.repository import GLib
def read(path):
    file = GLib.KeyFile()
    file.load_from_file(path, GLib.KeyFileFlags.KEEP_TRANSLATIONS)
    return {group: {key: file.get_string(group, key) for key in file.get_keys(group)[0]}
            for group in file.get_groups()[0]}`,
);

/** The `openssl` command cannot list a configuration, so this calls the library behind it. */
export const openssl = python(
  'OpenSSL 3 and Python',
  `from ctypes import *
lib = CDLL('libcrypto.so.3')
class Entry(Structure): _fields_ = [(name, c_char_p) for name in ('section', 'key', 'value')]
for name in ('NCONF_new', 'NCONF_get_section', 'NCONF_get_section_names', 'OPENSSL_sk_value'):
    getattr(lib, name).restype = c_void_p
def items(stack):
    return [lib.OPENSSL_sk_value(c_void_p(stack), i) for i in range(lib.OPENSSL_sk_num(c_void_p(stack)))]
def read(path):
    conf = c_void_p(lib.NCONF_new(None))
    assert lib.NCONF_load(conf, path.encode(), byref(c_long())) > 0
    found = {name.decode(): {entry.key.decode(): entry.value.decode()
                             for entry in map(Entry.from_address, items(lib.NCONF_get_section(conf, name)))}
             for name in map(string_at, items(lib.NCONF_get_section_names(conf)))}
    return {**found.pop('default'), **found}`,
);

/** Each file must be alone in its directory. It is asked about a file named after each section. */
export const editorconfig = judge('editorconfig', ['editorconfig', '-v'], (paths) => {
  const targets = paths.flatMap((path) => SECTIONS.map((name) => join(dirname(path), name)));
  const values = paths.map(() => ({}));
  let at = -1;
  for (const line of run('editorconfig', '-f', basename(paths[0]), ...targets).split('\n')) {
    const [, key, value] = /^([^=]*)=([^]*)$/.exec(line) ?? [];
    if (line === `[${targets[at + 1]}]`) at++;
    else if (key)
      (values[Math.floor(at / SECTIONS.length)][basename(targets[at])] ??= {})[key] = value;
  }
  return values;
});

export const java = judge('a JDK', ['javac', '-version'], (paths) => {
  const source = join(dirname(paths[0]), 'Judge.java');
  writeFileSync(
    source,
    String.raw`class Judge {
      static String quoted(Object text) {
        var json = new StringBuilder("\"");
        for (char c : text.toString().toCharArray()) json.append(String.format("\\" + "u%04x", (int) c));
        return json + "\"";
      }
      public static void main(String[] paths) throws Exception {
        for (var path : paths) try (var in = new java.io.FileInputStream(path)) {
          var found = new java.util.Properties();
          found.load(in);
          var json = new java.util.StringJoiner(",", "{", "}");
          found.forEach((key, value) -> json.add(quoted(key) + ":" + quoted(value)));
          System.out.println(json);
        } catch (IllegalArgumentException error) { System.out.println("null"); }
      }
    }`,
  );
  const lines = run('java', '-XX:TieredStopAtLevel=1', source, ...paths)
    .trim()
    .split('\n');
  return lines.map((line) => JSON.parse(line));
});

/** The variables that tests use with the shell. */
export const VARIABLES = ['A', 'B', 'C', 'D_1'];

export const shell = judge('sh', ['sh', '-c', ':'], (paths) => {
  const each = VARIABLES.map((name) => `"\${${name}+=$${name}}"`).join(' ');
  const script = `for file; do unset ${VARIABLES.join(' ')}; . "$file"; printf '%s\\0' ${each}; done`;
  const fields = run('sh', '-c', script, 'sh', ...paths).split('\0');
  return paths.map(() => {
    const pairs = VARIABLES.map((name) => [name, fields.shift()]).filter(([, field]) => field);
    return Object.fromEntries(pairs.map(([name, field]) => [name, field!.slice(1)]));
  });
});

export const tomllib = python(
  'Python 3.11',
  `import tomllib
def read(path): return tomllib.load(open(path, 'rb'))`,
);

export const pyyaml = python(
  'PyYAML',
  `import yaml
def read(path): return yaml.safe_load(open(path, 'rb'))`,
);

const inNode = (parse) => ({
  name: 'JSON.parse',
  it: skipIf(false, '').it,
  read: (paths) => paths.map((path) => parse(readFileSync(path, 'utf8'))),
});

export const node = inNode(JSON.parse);

export const nodeByLine = inNode((text) =>
  (text.match(/[^\n]+/g) ?? []).map((line) => JSON.parse(line)),
);
