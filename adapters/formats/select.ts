/** Chooses a file's format from the `format` option or from the file's name. */
import {
  type FormatName,
  type FormatOption,
  isBlocksFormat,
} from '../../lib/ports/format-option.js';
import type { Format } from '../../lib/ports/format.js';
import { assumeJson } from './assumed-json.js';
import { blocksFormat } from './blocks.js';
import { fromBinaryCodec, fromTextCodec } from './codec.js';
import type { Encrypted } from './encrypted.js';
import { env } from './env/format.js';
import { orFormerIni, orFormerJson, orRefusedIni } from './former-json.js';
import {
  aws,
  configparser,
  desktop,
  editorconfig,
  gitconfig,
  ini,
  mysql,
  npmrc,
  openssl,
  php,
} from './ini/format.js';
import { json } from './json/format.js';
import { json5 } from './json/json5/format.js';
import { jsonl, jsonlByName } from './jsonl/format.js';
import { lines } from './lines.js';
import { bytes, text } from './plain.js';
import { properties } from './properties/format.js';
import { toml } from './toml/format.js';
import { warningOfJson } from './unexpected-json.js';
import { withEncoding } from './with-encoding.js';
import { yaml, yamlStream } from './yaml/format.js';

const BY_NAME: Record<FormatName, Format> = {
  json,
  json5,
  jsonl,
  yaml,
  'yaml-stream': yamlStream,
  toml,
  ini,
  npmrc,
  gitconfig,
  aws,
  configparser,
  php,
  mysql,
  desktop,
  editorconfig,
  openssl,
  env,
  properties,
  text,
  lines,
  bytes,
};

/** GLib refuses a value with the escapes that only JSON has. */
const JSON_ESCAPE = /(?<!\\)(?:\\\\)*\\["ubf]/;

/**
 * The first pattern that matches decides, so `.env.json` is JSON. A row has `orFormerJson` if an
 * earlier release wrote JSON under its names, and `orFormerIni` or `orRefusedIni` if it wrote general INI.
 */
const BY_ENDING: readonly (readonly [RegExp, Format])[] = [
  [/\.jsonc?$/i, json],
  [/\.json5$/i, json5],
  [/\.(jsonl|ndjson)$/i, jsonlByName],
  [/\.ya?ml$/i, yaml],
  [/(^|[/\\])\.kube[/\\]config$/i, orFormerJson(yaml)],
  [/\.toml$/i, toml],
  [/(^|[/\\])\.?npmrc$/i, orFormerJson(npmrc)],
  [/(^|[/\\])(\.?gitconfig|\.gitmodules|\.?git[/\\]config)$/i, orFormerJson(gitconfig)],
  [/(^|[/\\])\.aws[/\\](config|credentials)$/i, orFormerJson(aws)],
  [/(^|[/\\])(setup\.cfg|(tox|pytest|mypy|pip)\.ini)$/i, orFormerIni(configparser)],
  [/(^|[/\\])(\.flake8|\.pypirc|pip\.conf)$/i, orFormerJson(configparser)],
  [/(^|[/\\])(php|\.user)\.ini$/i, orRefusedIni(php)],
  [/\.(ini|cfg)$/i, ini],
  [/(^|[/\\])openssl\.cnf$/i, orFormerJson(orRefusedIni(openssl))],
  [/(^|[/\\])(\.?my|(mysql|my\.cnf\.d)[/\\].*)\.cnf$/i, orFormerJson(orRefusedIni(mysql))],
  [/\.cnf$/i, orFormerJson(ini)],
  [/\.desktop$/i, orFormerJson(orRefusedIni(desktop, JSON_ESCAPE))],
  [/\.editorconfig$/i, orFormerJson(orRefusedIni(editorconfig))],
  [/\.env$|(^|[/\\])\.env\.[^/\\]*$/i, env],
  [/\.properties$/i, orFormerJson(properties)],
  [/\.txt$/i, text],
  [/\.(md|markdown|rst|sh|bash|zsh|fish|ps1|bat|cmd)$/i, orFormerJson(text)],
  [
    /(^|[/\\])\.([\w-]*ignore|gitattributes|(ba|z|k|t?c)shrc|(env|input|vim|net)rc)$/i,
    orFormerJson(text),
  ],
  [
    /(^|[/\\])\.(z?profile|bash_(profile|login|logout|aliases)|z(shenv|login|logout))$/i,
    orFormerJson(text),
  ],
  [/(^|[/\\])(README|LICENSE|CODEOWNERS|Dockerfile|Makefile)$/, orFormerJson(text)],
  [/(^|[/\\])\.ssh[/\\](config|known_hosts|authorized_keys)$/i, orFormerJson(text)],
];

const assumedJson = assumeJson(BY_NAME);

/**
 * The format that `option` names or, without that option, the one for the extension of `key`.
 * `path` is given for files, and is what a warning calls them.
 */
export function formatFor(
  key: string,
  option: FormatOption | undefined,
  encoding?: string,
  path?: string,
): Format {
  if (encoding !== undefined)
    return withEncoding(formatFor(key, option, undefined, path), encoding);
  if (option === undefined) return formatForName(key, path);
  if (typeof option === 'string') return BY_NAME[option];
  if (isBlocksFormat(option)) return blocksFormat(key, option);
  if ('isEncrypted' in option) return option as Encrypted;
  return 'parse' in option ? fromTextCodec(option) : fromBinaryCodec(option);
}

function formatForName(key: string, path = ''): Format {
  return BY_ENDING.find(([ending]) => ending.test(key))?.[1] ?? warningOfJson(assumedJson, path);
}
