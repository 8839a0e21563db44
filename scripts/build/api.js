// Writes docs/api.md from the built type declarations. With --check, it only fails if that would
// change the file, so that no change to the API can land unseen. A public name needs its TSDoc.
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { format, resolveConfig } from 'prettier';
import ts from 'typescript';

const REPORT = 'docs/api.md';

process.chdir(fileURLToPath(new URL('../..', import.meta.url)));
const { name, exports } = JSON.parse(readFileSync('package.json', 'utf8'));
const entries = Object.entries(exports).flatMap(([path, { import: entry }]) =>
  entry ? [[path, entry]] : [],
);
const program = ts.createProgram(
  entries.map(([, { types }]) => types),
  { module: ts.ModuleKind.Node20, types: ['node'] },
);
const checker = program.getTypeChecker();

const resolve = (symbol) =>
  symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
const byName = (a, b) => a.name.localeCompare(b.name, 'en');

/** The top-level statements of this package that declare `symbol`. */
function statementsOf(symbol) {
  return (symbol.declarations ?? [])
    .map((node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node))
    .filter(
      (node) =>
        node.parent &&
        ts.isSourceFile(node.parent) &&
        !program.isSourceFileFromExternalLibrary(node.parent) &&
        !program.isSourceFileDefaultLibrary(node.parent),
    );
}

function textOf(symbol) {
  const statements = statementsOf(symbol);
  const source = (node) =>
    `${node.jsDoc?.at(-1).getText() ?? ''}\n${node.getText().replace(/^(export )?(declare )?/, '')}`;
  return statements.map(source).join('\n');
}

const listed = new Set();
function section(title, symbols) {
  for (const symbol of symbols) listed.add(symbol);
  const isValue = (symbol) => (symbol.flags & ts.SymbolFlags.Value) !== 0;
  const sorted = symbols.toSorted((a, b) => isValue(b) - isValue(a) || byName(a, b));
  return `## ${title}\n\n\`\`\`typescript\n${sorted.map(textOf).join('\n\n')}\n\`\`\`\n`;
}

const sections = entries.map(([path, { types }]) => {
  const module = checker.getSymbolAtLocation(program.getSourceFile(types));
  return section(`\`${name}${path.slice(1)}\``, [
    ...new Set(checker.getExportsOfModule(module).map(resolve)),
  ]);
});

const exported = new Set(listed);
function collect(node) {
  const found = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
  if (found && statementsOf(resolve(found)).length > 0) listed.add(resolve(found));
  ts.forEachChild(node, collect);
}
for (const symbol of listed) statementsOf(symbol).forEach(collect);
sections.push(
  section(
    'Types that are not exported',
    [...listed].filter((symbol) => !exported.has(symbol)),
  ),
);

const bare = [...listed].flatMap(statementsOf).flatMap((node) => {
  const members = (node.members ?? []).filter(
    (member) => member.name && !ts.isPrivateIdentifier(member.name),
  );
  const isPublic = exported.has(checker.getSymbolAtLocation(node.name ?? node));
  return isPublic
    ? [node, ...members]
        .filter((each) => !each.jsDoc)
        .map((each) => `${node.name.text}: ${each.name.getText()}`)
    : [];
});
if (bare.length > 0) throw new Error(`These public names have no TSDoc:\n${bare.join('\n')}`);

const introduction = `# API reference

Every export, as it is declared. \`npm run api\` writes this page from the types, and CI fails if it
is out of date. For a guided tour, see [transactions](transactions.md) and [schemas](schemas.md).
`;
const options = { ...(await resolveConfig(REPORT)), filepath: REPORT };
const report = await format([introduction, ...sections].join('\n'), options);
if (!process.argv.includes('--check')) writeFileSync(REPORT, report);
else if (readFileSync(REPORT, 'utf8') !== report) {
  console.error(`The API has changed. If that is meant, run "npm run api" and commit ${REPORT}.`);
  process.exitCode = 1;
}
