import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Public test files stay under their own licences, so they live beside the repository. */
const CORPUS = fileURLToPath(new URL('../../../shared/corpus', import.meta.url));

/** One file of the corpus. */
export interface CorpusFile {
  readonly name: string;
  readonly bytes: Buffer;
}

/** Declares a test for each file of a corpus folder, or one pending test if the folder is absent. */
export function forEachCorpusFile(
  folder: string,
  extension: string,
  test: (file: CorpusFile) => void,
): void {
  const directory = join(CORPUS, folder);
  if (!existsSync(directory)) {
    it.skip(`needs ../shared/corpus/${folder}, which is absent`);
    return;
  }
  for (const name of readdirSync(directory).filter((name) => name.endsWith(extension))) {
    it(name, () => test({ name, bytes: readFileSync(join(directory, name)) }));
  }
}
