import { InputError } from '../../overlay/errors.js'
import { sizeLimit } from './limits.js'
import { type Element, parseElements } from './xml.js'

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
  readonly isDirected: boolean
}

const leastDataBytes = '<data key="k"/>'.length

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
    const members = elements.filter(({ name }) => name === kind)
    // A default is written once and held by every element, so a small file could stand for a huge one.
    const { most, refusal } = sizeLimit()
    if (members.length * defaults.length * leastDataBytes > most) {
      throw new InputError(`with its defaults filled in, it ${refusal}`)
    }
    return members.map((element) => {
      const stated = childrenOf(element, 'data').map(
        ({ attributes: { key = '' }, text }) => [names.get(key) ?? key, text.trim()] as const,
      )
      return { line: element.line, attributes: element.attributes, data: new Map([...defaults, ...stated]) }
    })
  }
  const isDirected = elements.find(({ name }) => name === 'graph')?.attributes.edgedefault !== 'undirected'
  return { nodes: all('node'), edges: all('edge'), isDirected }
}

/** A directed graph whose ids are the names. */
export function graphmlOf(names: readonly string[], edges: readonly (readonly [string, string])[]): string {
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
    '  <graph edgedefault="directed">',
    ...names.map((name) => `    <node id="${escaped(name)}"/>`),
    ...edges.map(([source, target]) => `    <edge source="${escaped(source)}" target="${escaped(target)}"/>`),
    '  </graph>',
    '</graphml>',
    '',
  ].join('\n')
}

function escaped(text: string): string {
  if (/[^\t\n\r -\ufffd\u{10000}-\u{10ffff}]/u.test(text)) {
    throw new InputError(`XML cannot hold the control character in ${JSON.stringify(text)}. Choose CSV or JSON.`)
  }
  return text.replace(/[&<>"]|[^\S ]|\p{Cc}/gu, (character) => `&#${character.charCodeAt(0)};`)
}

function childrenOf(parent: Element, name: string): Element[] {
  return parent.children.filter((child) => child.name === name)
}
