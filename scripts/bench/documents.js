import fs from 'node:fs';
import { dirname } from 'node:path';

/** A config-like document, with a counter, whose JSON is about `bytes` long. */
export function documentOf(bytes = 1024) {
  const entry = (i) => ({
    id: i,
    name: `service-${i}`,
    url: `https://example.com/${i}`,
    enabled: true,
  });
  return {
    count: 0,
    services: Array.from({ length: Math.round(bytes / 125) }, (_, i) => entry(i)),
  };
}

export const textOf = (document) => `${JSON.stringify(document, null, 2)}\n`;

export const counted = (document) => ({ ...document, count: document.count + 1 });

/** The least that a durable write can do: write, fsync, rename, and fsync the directory. */
export function writeDurably(path, text) {
  const file = fs.openSync(`${path}.new`, 'w');
  fs.writeSync(file, text);
  fs.fsyncSync(file);
  fs.closeSync(file);
  fs.renameSync(`${path}.new`, path);
  const directory = fs.openSync(dirname(path), 'r');
  fs.fsyncSync(directory);
  fs.closeSync(directory);
}
