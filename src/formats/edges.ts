import { InputError } from '../../overlay/errors.js'
import { textIn } from './csv-cells.js'
import type { Dialect } from './delimited.js'
import { parseGraphml } from './graphml.js'
import { plainDialect, withoutSeparatorLine } from './headless.js'
import { warnOfLookAlikes } from './look-alikes.js'
import { commentFault, hasHeader, parseTable, type Row, type TableShape } from './table.js'
import { readParsed, type Warn } from './text.js'

export type Edge = readonly [from: string, to: string]

export interface EdgeList {
  /** In the order of their first mention. A node of a GraphML file needs no edge. */
  readonly names: readonly string[]
  readonly edges: readonly Edge[]
  /** What a GraphML file says of each node. */
  readonly data: ReadonlyMap<string, ReadonlyMap<string, string>>
}

export interface EdgeOptions extends Partial<Dialect> {
  readonly encoding?: string
  /** The attribute that names a GraphML node, in place of its id. */
  readonly nameAttribute?: string
  /** Names from another file. If they are not a GraphML file's ids but its labels, its nodes go by those. */
  readonly namesInUse?: readonly string[]
}

/** `ends` is what a table's two columns are called. */
const kinds = {
  namespace: { ends: ['parent', 'child'], isDirected: true },
  topology: { ends: ['from', 'to'], isDirected: false },
} as const

export type EdgeKind = keyof typeof kinds

const labelAttributes = ['name', 'label', 'Name', 'Label']

/** Reads a graph from GraphML, or from a table with one edge a row. */
export function readEdges(
  path: string,
  kind: EdgeKind,
  options: EdgeOptions = {},
): Promise<EdgeList & { warnings: string[] }> {
  return readParsed(path, options.encoding, (text, warn) => {
    const list = (/^\s*<[?!\w]/.test(text) ? fromGraphml : fromTable)(text, kind, options, warn)
    warnOfLookAlikes(list.names, warn)
    if (list.names.length > 0) return list
    throw new InputError(
      `it has no links. List one a row under the header ${kinds[kind].ends.join(',')}, or give GraphML.`,
    )
  })
}

function fromTable(text: string, kind: EdgeKind, options: EdgeOptions, warn: Warn): EdgeList {
  const rows = text.trim() === '' ? [] : rowsOf(text, kind, options, warn)
  const edges = rows
    .filter(({ fault }) => fault !== commentFault)
    .map(({ place, values: { from, to }, fault }): Edge => {
      if (fault !== undefined) throw new InputError(`${place}: ${fault}.`)
      if (from !== undefined && to !== undefined) return [textIn(from), textIn(to)]
      throw new InputError(
        `${place}: the cell "${kinds[kind].ends[from === undefined ? 0 : 1]}" is empty. Fill it, or remove the row.`,
      )
    })
  return { names: [...new Set(edges.flat())], edges, data: new Map() }
}

function rowsOf(text: string, kind: EdgeKind, dialect: Partial<Dialect>, warn: Warn): Row<'from' | 'to'>[] {
  const { ends } = kinds[kind]
  const shapeOf = (from?: string, to?: string): TableShape<'from' | 'to'> => ({
    columns: {
      from: {
        chosen: from,
        headings: [/^parents?( ?(name|topic|id))?$/, /^(from|source|src)( ?(node|name|id))?$/, /^(node ?[1a]|bus ?0)$/],
      },
      to: {
        chosen: to,
        headings: [
          /^child(ren)?( ?(name|topic|id))?$/,
          /^(to|target|dst|destination)( ?(node|name|id))?$/,
          /^(node ?[2b]|bus ?1)$/,
        ],
      },
    },
    required: [['from', 'to']],
    remedy: `Name two columns ${ends.join(' and ')}.`,
  })
  const plain = hasHeader(text, shapeOf(), dialect)
    ? undefined
    : plainDialect(text, dialect, ({ length }) => length === 2)
  if (!plain) return parseTable(text, shapeOf(), dialect)
  warn(`there is no header ${ends.join(',')}, so the first line is taken as a link too.`)
  return parseTable(withoutSeparatorLine(text), shapeOf('1', '2'), plain)
}

function fromGraphml(text: string, kind: EdgeKind, options: EdgeOptions, warn: Warn): EdgeList {
  const { nodes, edges, isDirected } = parseGraphml(text)
  if (kinds[kind].isDirected && !isDirected)
    warn("the graph is undirected, so each edge's source is taken as the parent.")
  const namesBy = (attribute?: string): (string | undefined)[] =>
    nodes.map(({ attributes, data }) => (attribute === undefined ? attributes.id : data.get(attribute)))
  const knows = (attribute?: string): number => {
    const names = new Set(namesBy(attribute))
    return options.namesInUse?.filter((name) => names.has(name)).length ?? 0
  }
  const label = labelAttributes.find((attribute) => namesBy(attribute).every(Boolean))
  const attribute = options.nameAttribute ?? (knows(label) > knows() ? label : undefined)
  if (!attribute && !options.namesInUse && namesBy(label).join() !== namesBy().join()) {
    warn(`nodes are named by their ids. To name them by "${label ?? ''}", give --name-attribute ${label ?? ''}.`)
  }

  const [nameOf, data] = [new Map<string | undefined, string>(), new Map<string, ReadonlyMap<string, string>>()]
  const names = namesBy(attribute)
  for (const [index, node] of nodes.entries()) {
    const [name, { id }] = [names[index], node.attributes]
    if (!name || id === undefined)
      throw new InputError(`line ${node.line}: the node has no ${name ? 'id' : (attribute ?? 'id')}. Give it one.`)
    if (data.has(name) || nameOf.has(id)) {
      throw new InputError(
        `line ${node.line}: there is already a node "${data.has(name) ? name : id}". Rename one of the two.`,
      )
    }
    nameOf.set(id, name)
    data.set(name, node.data)
  }
  const named = edges.map(({ line, attributes }): Edge => {
    const end = (which: 'source' | 'target'): string => {
      const name = nameOf.get(attributes[which])
      if (name !== undefined) return name
      throw new InputError(
        `line ${line}: the edge's ${which} "${attributes[which] ?? ''}" is no node's id. Add the node, or remove the edge.`,
      )
    }
    return [end('source'), end('target')]
  })
  return { names: [...data.keys()], edges: named, data }
}
