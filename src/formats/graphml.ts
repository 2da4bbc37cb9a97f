import { SaxesParser } from 'saxes'
import { InputError } from '../../overlay/errors.js'
import { lineAt } from './text.js'

export interface GraphElement {
  readonly line: number
  /** The XML attributes: `id` for a node, `source` and `target` for an edge. */
  readonly attributes: Readonly<Record<string, string>>
  /** By the names that the file's keys declare, with their defaults filled in. */
  readonly data: ReadonlyMap<string, string>
}

export interface Graph {
  readonly nodes: readonly GraphElement[]
  readonly edges: readonly GraphElement[]
}

interface Element {
  readonly name: string
  readonly line: number
  readonly attributes: Readonly<Record<string, string>>
  readonly children: Element[]
  text: string
}

/** Nested graphs are flattened. */
export function parseGraphml(text: string): Graph {
  const elements = parseElements(text)
  const root = elements[0]?.name ?? ''
  if (root !== 'graphml')
    throw new InputError(`it is XML with the root <${root}>, not GraphML. Export it as GraphML or CSV.`)
  const keys = elements.filter(({ name }) => name === 'key')
  const nameOf = ({ attributes }: Element): string => attributes['attr.name'] ?? attributes.id ?? ''
  const names = new Map(keys.map((key) => [key.attributes.id, nameOf(key)]))

  const all = (kind: 'node' | 'edge'): GraphElement[] => {
    const defaults = keys
      .filter(({ attributes }) => [kind, 'all'].includes(attributes.for ?? 'all'))
      .flatMap((key) => childrenOf(key, 'default').map(({ text }) => [nameOf(key), text.trim()] as const))
    return elements
      .filter(({ name }) => name === kind)
      .map((element) => {
        const stated = childrenOf(element, 'data').map(
          ({ attributes: { key = '' }, text }) => [names.get(key) ?? key, text.trim()] as const,
        )
        return { line: element.line, attributes: element.attributes, data: new Map([...defaults, ...stated]) }
      })
  }
  return { nodes: all('node'), edges: all('edge') }
}

function childrenOf(parent: Element, name: string): Element[] {
  return parent.children.filter((child) => child.name === name)
}

/** In document order. saxes passes over a DOCTYPE, so only XML's own entities resolve and nothing is fetched. */
function parseElements(text: string): Element[] {
  const elements: Element[] = []
  const open: Element[] = []
  const parser = new SaxesParser()
  // XML forbids blank lines before its declaration, but pasting adds them.
  const body = text.trimStart()
  const skippedLines = lineAt(text, text.length - body.length) - 1
  const append = (characters: string): void => {
    const current = open.at(-1)
    if (current) current.text += characters
  }
  parser.on('opentag', ({ name, attributes }) => {
    const line = parser.line + skippedLines
    const element: Element = { name: name.replace(/^.*:/, ''), line, attributes, children: [], text: '' }
    open.at(-1)?.children.push(element)
    open.push(element)
    elements.push(element)
  })
  parser.on('closetag', () => open.pop())
  parser.on('text', append)
  parser.on('cdata', append)
  parser.on('error', ({ message }) => {
    const cause = message.replace(/^\d+:\d+: |\.$/g, '')
    const remedy = cause.includes('entity')
      ? 'Write the character itself, and & as &amp;'
      : 'Mend it, or export it again'
    throw new InputError(`line ${parser.line + skippedLines}: the XML is malformed (${cause}). ${remedy}.`)
  })
  // Indentation copied from a web page is made of no-break spaces, which XML does not count as white space.
  parser.write(body.replaceAll('\u00a0', ' ')).close()
  return elements
}
