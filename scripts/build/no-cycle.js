// An ESLint rule against import cycles. The published ones pass over imports of types.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import ts from 'typescript';

const sourceOf = (importer, specifier) =>
  resolve(dirname(importer), specifier.replace(/js$/, 'ts'));
const known = new Map();

function importsOf(file) {
  if (!known.has(file)) {
    const { importedFiles } = ts.preProcessFile(existsSync(file) ? readFileSync(file, 'utf8') : '');
    const specifiers = importedFiles
      .map(({ fileName }) => fileName)
      .filter((name) => name.startsWith('.'));
    known.set(
      file,
      specifiers.map((specifier) => sourceOf(file, specifier)),
    );
  }
  return known.get(file);
}

function reaches(from, to) {
  const reached = new Set([from]);
  for (const file of reached) for (const next of importsOf(file)) reached.add(next);
  return reached.has(to);
}

export const noCycle = {
  create: ({ filename, report }) => ({
    'ImportDeclaration, ExportNamedDeclaration[source]'(node) {
      if (!node.source.value.startsWith('.')) return;
      if (reaches(sourceOf(filename, node.source.value), filename))
        report({ node, message: 'This import leads back here.' });
    },
  }),
};
