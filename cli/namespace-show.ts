import { Command } from 'commander'
import { Graph } from '../balancer/namespace/graph.js'
import { InputError } from '../overlay/errors.js'
import { closest } from '../overlay/member.js'
import { counted } from '../src/daemon/amounts.js'
import { adminClient } from './admin-options.js'
import { printResult } from './output.js'
import { listing, type SigningFlags } from './signing.js'

/** Deeper names are indented no further, or a long chain would print a square of spaces. */
const deepestIndent = 20

export function showCommand(): Command {
  const command = new Command('show')
    .description('print the graph and where its parts live, or draw it')
    .argument('[name]', 'only this name, with those above and below it')
    .option('--out <dir>', 'draw it here, as namespace.svg and namespace.png')
  return listing(command, 'sedax namespace show feeder/7 --out ./charts --data ./mesh/node-1').action(
    async (name: string | undefined, flags: SigningFlags & { out?: string }) => {
      const client = await adminClient(flags)
      const [namespace, status] = await Promise.all([client.namespace(), client.status()])
      const graph = around(new Graph(namespace.links), name)
      const owners = status.nodes
        .filter(({ hasCell }) => hasCell)
        .map(({ id, name, at: [x, y] }) => ({ id, name, at: { x, y } }))
      const parts = namespace.parts
        .map(({ at, names }, index) => {
          const [node] = closest(owners, { x: at[0], y: at[1] }, 1)
          const label = `Part ${index + 1}, on ${node?.name ?? 'no node'}`
          return {
            at,
            node: node?.id ?? null,
            label,
            names: names.filter((each) => graph.numberOf(each) !== undefined),
          }
        })
        .filter(({ names }) => names.length > 0)
      const files =
        flags.out === undefined || parts.length === 0
          ? []
          : await (await import('../sims/charts/namespace.js')).drawNamespace(flags.out, graph, parts)
      const lines = [
        ...outlineOf(graph),
        '',
        `${counted(graph.names.length, 'name')} and ${counted(graph.links.length, 'link')}.`,
        ...parts.map(({ label, names }) => `${label}: ${counted(names.length, 'name')}, such as ${names[0] ?? ''}.`),
        ...(files.length > 0 ? [`Wrote ${files.join(', ')}.`] : []),
      ]
      const result = { links: graph.links, parts: parts.map(({ at, node, names }) => ({ at, node, names })), files }
      printResult(
        flags.json,
        result,
        parts.length > 0 ? lines : ['The namespace is empty. Begin with "sedax namespace link".'],
      )
    },
  )
}

function around(graph: Graph, name: string | undefined): Graph {
  if (name === undefined) return graph
  if (graph.numberOf(name) === undefined)
    throw new InputError(`The namespace has no name ${name}. Leave it out to see all.`)
  return graph.within([...graph.reach(name, 'parents').reverse(), ...graph.reach(name, 'children')])
}

/** Each link is one line, since what lies below a name is listed only where the name first occurs. */
export function outlineOf({ names, children, parents }: Graph): string[] {
  const [lines, seen]: [string[], Set<number>] = [[], new Set()]
  // Islands can close a cycle, which no root leads to.
  for (const root of [...[...names.keys()].filter((name) => parents[name]?.length === 0), ...names.keys()]) {
    const pending = seen.has(root) ? [] : [{ name: root, depth: 0 }]
    for (let next = pending.pop(); next !== undefined; next = pending.pop()) {
      const { name, depth } = next
      const below = children[name] ?? []
      const indent = depth > deepestIndent ? `${'  '.repeat(deepestIndent)}(${depth}) ` : '  '.repeat(depth)
      lines.push(`${indent}${names[name] ?? ''}${seen.has(name) && below.length > 0 ? ' (see above)' : ''}`)
      if (!seen.has(name)) for (const child of below.toReversed()) pending.push({ name: child, depth: depth + 1 })
      seen.add(name)
    }
  }
  return lines
}
