import assert from 'node:assert/strict';
import { truncateSync, writeFileSync } from 'node:fs';
import { createStm } from 'tfile-stm';
import { child, formatTime, inTurns, reportGrowth, timeEach, verdict } from '../measure.js';

const BRACKETS = '['.repeat(100_000) + ']'.repeat(100_000);
const aliases = (_, i) => `a${i + 1}: &a${i + 1} [${`*a${i}, `.repeat(9)}*a${i}]\n`;
const HOSTILE = {
  '2 GB.json': '',
  'brackets.json': BRACKETS,
  'brackets.json5': `{a:${BRACKETS}}`,
  'brackets.jsonl': `1\n${BRACKETS}\n`,
  'documents.yaml': '---\n'.repeat(1_000_000),
  'brackets.yaml': BRACKETS,
  'brackets.toml': `a = ${BRACKETS}`,
  'aliases.yaml': `a0: &a0 lol\n${Array.from({ length: 20 }, aliases).join('')}`,
};

const LINES = {
  json: (i) => `  "key${i}": "value", // why\n`,
  json5: (i) => `  key${i}: 'value', // why\n`,
  jsonl: (i) => `{"key${i}":"value"}\n`,
  'yaml-stream': (i) => `---\nkey${i}: value # why\n`,
  yaml: (i) => `key${i}: value # why\n`,
  toml: (i) => `key${i} = "value" # why\n`,
  ini: (i) => `; why\nkey${i} = value\n`,
  npmrc: (i) => `key${i}=value ; why\n`,
  gitconfig: (i) => `[s${i}]\n\tkey = value # why\n`,
  configparser: (i) => `[s${i}]\n# why\nkey = value\n`,
  aws: (i) => `[s${i}]\ns3 =\n  key = value\n`,
  env: (i) => `key${i}=value # why\n`,
};

/** The key to change, where it is not at the top level. */
const CHANGED = {
  jsonl: [7, 'key7'],
  'yaml-stream': [7, 'key7'],
  gitconfig: ['s7', 'key'],
  configparser: ['s7', 'key'],
  aws: ['s7', 's3', 'key'],
};

export default async function (directory) {
  console.log('\nRefusing a file past a limit, within 1 s and 200 MB');
  for (const [name, text] of Object.entries(HOSTILE)) {
    const path = `${directory}/${name}`;
    writeFileSync(path, text);
    if (text === '') truncateSync(path, 2 ** 31);
    const { code, ms, megabytes } = await child('refusal', path);
    assert.equal(code, 'TFILE_LIMIT');
    const figures = `${formatTime(ms).padStart(8)}   ${megabytes.toFixed(0)} MB`;
    console.log(`  ${name.padEnd(15)} ${figures}: ${verdict(ms < 1000 && megabytes < 200)}`);
  }

  for (const [format, line] of Object.entries(LINES)) {
    await reportGrowth(
      `Keys in a ${format} file, read and one changed`,
      [2000, 20_000],
      async (keys) => {
        const path = `${directory}/${keys}.${format}`;
        const lines = Array.from({ length: keys }, (_, i) => line(i)).join('');
        writeFileSync(path, ['json', 'json5'].includes(format) ? `{\n${lines}}\n` : lines);
        const keyPath = CHANGED[format] ?? ['key7'];
        const change = () =>
          createStm()
            .tfile(path, { format })
            .at(...keyPath)
            .update((text) => `${text}x`);
        return (await inTurns(5, { ms: () => timeEach(1, change) })).ms;
      },
    );
  }
}
