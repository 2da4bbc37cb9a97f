import { Command, Option } from 'commander'
import { Graph, type Link } from '../balancer/namespace/graph.js'
import type { Relinked } from '../src/daemon/administrator.js'
import { counted } from '../src/daemon/amounts.js'
import { textCell } from '../src/formats/csv-cells.js'
import type { EdgeOptions } from '../src/formats/edges.js'
import { adminClient } from './admin-options.js'
import { examples } from './flags.js'
import { addGraphOptions, loadEdges } from './graph-options.js'
import { showCommand } from './namespace-show.js'
import { splitCommand } from './namespace-split.js'
import { note } from './output.js'
import { administrator, listing, printEnacted, signing, type SigningFlags } from './signing.js'

const linking = 'sedax namespace link shed/stage-2 feeder/7 feeder/8 --data ./mesh/node-1'

export function namespaceCommand(): Command {
  return new Command('namespace')
    .description('link topics into a graph, so that one publish reaches every name below')
    .addCommand(linkCommand('link', "let what is published to a name reach its children's subscribers too"))
    .addCommand(linkCommand('unlink', 'remove such links'))
    .addCommand(importCommand())
    .addCommand(exportCommand())
    .addCommand(showCommand())
    .addCommand(splitCommand())
    .addHelpText('after', examples(linking))
}

function linkCommand(verb: 'link' | 'unlink', description: string): Command {
  const command = new Command(verb)
    .description(description)
    .argument('<parent>', 'a topic, without wildcards')
    .argument('<children...>', 'the topics below it')
  return signing(command, linking.replace('link', verb)).action(
    async (parent: string, children: string[], flags: SigningFlags) => {
      const links = children.map((child): Link => [parent, child])
      printRelinked(flags, await (await administrator(flags))[verb](links))
    },
  )
}

function importCommand(): Command {
  const command = new Command('import')
    .description("add a file's links: all of them, or none")
    .argument('<file>', 'GraphML, or a CSV of parent,child')
    .option('--replace', 'also remove the links that the file does not have')
  return signing(addGraphOptions(command), 'sedax namespace import feeders.csv --data ./mesh/node-1').action(
    async (path: string, flags: SigningFlags & EdgeOptions & { replace?: boolean }) => {
      const { names, edges } = await loadEdges(path, 'namespace', flags)
      const unlinked = names.length - new Set(edges.flat()).size
      if (unlinked > 0) note(`warning: ${path}: left out ${counted(unlinked, 'name')} without a link.`)
      printRelinked(flags, await (await administrator(flags)).link(edges, flags))
    },
  )
}

function exportCommand(): Command {
  const command = new Command('export')
    .description('print the links, in a form that import reads')
    .addOption(new Option('--format <format>', 'the form').choices(['csv', 'graphml']).default('csv').conflicts('json'))
  return listing(command, 'sedax namespace export --data ./mesh/node-1 > feeders.csv').action(
    async (flags: SigningFlags & { format: 'csv' | 'graphml' }) => {
      const { links } = await (await adminClient(flags)).namespace()
      const { graphmlOf } = await import('../src/formats/graphml.js')
      if (flags.json) console.log(JSON.stringify({ links }))
      else if (flags.format === 'graphml') process.stdout.write(graphmlOf(new Graph(links).names, links))
      else console.log(['parent,child', ...links.map((link) => link.map(textCell).join(','))].join('\n'))
    },
  )
}

function printRelinked(flags: SigningFlags, result: Relinked): void {
  const acts = [
    ...(result.added > 0 ? [`Added ${counted(result.added, 'link')}.`] : []),
    ...(result.removed > 0 ? [`Removed ${counted(result.removed, 'link')}.`] : []),
  ]
  printEnacted(flags, { ...result }, acts.join(' ') || 'The namespace has these links already.')
}
