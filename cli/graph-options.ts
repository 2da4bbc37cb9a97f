import type { Command } from 'commander'
import type { EdgeKind, EdgeList, EdgeOptions } from '../src/formats/edges.js'
import { warnOf } from './output.js'
import { addDialectOptions } from './site-options.js'

/** Adds the flags that settle what a graph's file leaves open. */
export function addGraphOptions(command: Command): Command {
  return addDialectOptions(command).option(
    '--name-attribute <name>',
    'the attribute that names a GraphML node (default: its id)',
  )
}

/** Warnings go to standard error. */
export async function loadEdges(path: string, kind: EdgeKind, options: EdgeOptions): Promise<EdgeList> {
  const { readEdges } = await import('../src/formats/edges.js')
  return warnOf(await readEdges(path, kind, options))
}
