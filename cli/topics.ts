import { Command } from 'commander'
import type { MeshStatus, TopicStatus } from '../src/broker/inspection.js'
import { describeRecord, isRecord } from '../src/broker/records/names.js'
import { defaultLimit, highestLimit } from '../src/daemon/administration.js'
import { amount, size } from '../src/daemon/amounts.js'
import { isAtHome } from '../src/daemon/owners.js'
import { addAdminOptions, adminClient, type AdminFlags } from './admin-options.js'
import { examples, type JsonFlag, jsonOption, wholeNumber } from './flags.js'
import { nameOf } from './location.js'
import { printResult, table } from './output.js'

export function topicsCommand(): Command {
  return addAdminOptions(
    new Command('topics')
      .description("list the mesh's topics, the heaviest first")
      .option('--limit <count>', 'how many', wholeNumber(1, highestLimit), defaultLimit),
  )
    .addOption(jsonOption())
    .addHelpText('after', examples('sedax topics --limit 5 --data ./mesh/node-1'))
    .action(async (flags: AdminFlags & JsonFlag & { limit: number }) => {
      const client = await adminClient(flags)
      const topics = await client.topics(flags.limit)
      printResult(flags.json, { topics }, flags.json ? [] : describe(topics, await client.status()))
    })
}

function describe(topics: readonly TopicStatus[], status: MeshStatus): string[] {
  if (topics.length === 0) return ['The mesh holds no topics.']
  const metric = status.nodes[0]?.metric ?? 'bytes'
  const rows = topics.map((topic) => [
    labelOf(topic.topic),
    amount(topic.load, metric),
    size(topic.bytes),
    nameOf(topic.primary, status),
    topic.secondary === null ? 'none' : nameOf(topic.secondary, status),
    topic.pinned ? 'pinned' : isAtHome(topic) ? 'home' : 'away',
  ])
  return table([['TOPIC', 'LOAD', 'STORED', 'PRIMARY', 'SECONDARY', 'PLACE'], ...rows])
}

function labelOf(topic: string): string {
  return isRecord(topic) ? `(${describeRecord(topic)})` : topic
}
