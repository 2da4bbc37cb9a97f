// The built declarations, which lack what is marked as internal.
import ts from 'typescript'
import { oneLine } from './markdown.js'

export const entryPoints = { sedax: 'dist/src/index.d.ts', 'sedax/sim': 'dist/sims/index.d.ts' }
export const routesFile = 'dist/src/daemon/admin-routes.d.ts'

const program = ts.createProgram([...Object.values(entryPoints), routesFile], {
  target: ts.ScriptTarget.ES2023,
  lib: ['lib.es2023.d.ts'],
  module: ts.ModuleKind.NodeNext,
  strict: true,
  types: ['node'],
})

// Taking out what is internal can leave a declaration that names it, which only a user's compiler would find.
const ours = program.getSourceFiles().filter(({ fileName }) => !fileName.includes('node_modules'))
for (const { file, messageText } of ours.flatMap((each) => program.getSemanticDiagnostics(each))) {
  throw new Error(`${file.fileName}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`)
}

export const checker = program.getTypeChecker()

/** By the names under which they are exported. */
export function exportsOf(path) {
  const symbols = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(path)))
  const target = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol)
  return new Map(symbols.map((symbol) => [symbol.name, target(symbol)]))
}

export const commentOf = (symbol) =>
  oneLine(ts.displayPartsToString(symbol.getDocumentationComment(checker))).replace(/\{@link (\S+?) ?\}/g, '`$1`')
export const isOptional = (symbol) => (symbol.flags & ts.SymbolFlags.Optional) !== 0
