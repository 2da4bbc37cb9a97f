import ts from 'typescript'
import { checker, commentOf, entryPoints, exportsOf, isOptional } from './declarations.js'
import { code, oneLine, page, table } from './markdown.js'

const format = ts.TypeFormatFlags.NoTruncation | ts.TypeFormatFlags.UseAliasDefinedOutsideCurrentScope

export function library() {
  const offers = []
  const blocks = Object.entries(entryPoints).map(([module, path]) => [
    `## ${module}`,
    [...exportsOf(path)]
      .sort(([a], [b]) => a.localeCompare(b, 'en'))
      .map(([name, symbol]) => {
        const { heading, members } = shapeOf(name, symbol)
        offers.push(`export ${module} ${heading}`, ...members.map(({ text }) => `export ${module} ${name}.${text}`))
        const rows = members.map(({ text, comment }) => [code(text), comment])
        return [`### ${name}`, code(heading), commentOf(symbol), table(['Member', 'Meaning'], rows)]
      }),
  ])
  const text = page(
    'The library',
    '[The library](../library.md) and [simulation](../simulation.md) explain these.',
    blocks,
  )
  return { files: { 'docs/reference/library.md': text }, offers }
}

function shapeOf(name, symbol) {
  if (symbol.flags & ts.SymbolFlags.Function) return { heading: `function ${written(symbol)}`, members: [] }
  if (symbol.flags & ts.SymbolFlags.TypeAlias)
    return { heading: `type ${name} = ${textOf(symbol.declarations[0].type)}`, members: [] }
  const members = checker
    .getPropertiesOfType(checker.getDeclaredTypeOfSymbol(symbol))
    .filter(isPublic)
    .map((member) => ({ text: written(member), comment: commentOf(member) }))
  return { heading: `${symbol.flags & ts.SymbolFlags.Class ? 'class' : 'interface'} ${name}`, members }
}

function isPublic({ name, declarations = [] }) {
  const isHidden = (declaration) =>
    declaration.getSourceFile().fileName.includes('node_modules') ||
    ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.NonPublicAccessibilityModifier
  return !/^(#|__)/.test(name) && !declarations.some(isHidden)
}

/** As the source has it, since the compiler's own wording changes with its version. */
function written(symbol) {
  const [{ parameters, type, kind } = {}] = symbol.declarations ?? []
  const result = type ? textOf(type) : checker.typeToString(checker.getTypeOfSymbol(symbol), undefined, format)
  const list = parameters && kind !== ts.SyntaxKind.GetAccessor ? `(${parameters.map(textOf).join(', ')})` : ''
  return `${symbol.name}${isOptional(symbol) ? '?' : ''}${list}: ${result}`
}

function textOf(node) {
  return oneLine(node.getText().replace(/\/\*\*[^]*?\*\//g, '')).replace(/; \}/g, ' }')
}
