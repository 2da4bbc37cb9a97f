import { Counter, Gauge, Registry } from 'prom-client'
import type { NodeLoad } from '../../balancer/load-model.js'
import { second } from '../../overlay/runtime.js'
import { type Counters, messageCounters, otherCounters } from '../broker/counters.js'
import type { Memory } from '../broker/memory.js'
import type { Report } from '../broker/messages.js'
import type { Traffic } from '../mqtt/system-topics.js'
import { Content } from '../network/http.js'
import { version } from './version.js'

/** What a node knows of itself. A scrape asks no other node. */
export interface Readings {
  readonly memory: Memory
  readonly report: Report
  readonly load: NodeLoad
  readonly traffic: Traffic
  readonly certificateExpiresMs: number | undefined
}

type Labels = Readonly<Record<string, string>>

/** No label takes a topic, a client or another node, so a node's series are the same few whatever it carries. */
export interface Metric {
  /** One that ends in `_total` is a counter, and any other a gauge. */
  readonly name: string
  readonly help: string
  readonly labels?: readonly string[]
  readonly read: (readings: Readings) => number | boolean | undefined | readonly (readonly [Labels, number])[]
}

const metric = (name: string, help: string, read: Metric['read'], ...labels: string[]): Metric => ({
  name,
  help,
  read,
  labels,
})

function counters(prefix: string, meanings: Partial<Record<keyof Counters, string>>): Metric[] {
  return Object.entries(meanings).map(([key, help]) => {
    const name = key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)
    return metric(`${prefix}_${name}_total`, help, ({ report }) => report.counters[key as keyof Counters])
  })
}

export const metrics: readonly Metric[] = [
  metric(
    'sedax_node_info',
    'Always 1. The label metric is the unit of the load and the capacity.',
    ({ report: { member, metric } }) => [[{ id: member.id, name: member.name, version, metric }, 1]],
    ...['id', 'name', 'version', 'metric'],
  ),
  metric('sedax_neighbours', 'Its Delaunay neighbours.', ({ report }) => report.neighbours.length),
  metric('sedax_lost_neighbours', 'Its former neighbours that it cannot reach.', ({ report }) => report.lost.length),
  metric('sedax_has_cell', '0 for a leaf, a drained node and one that has stood down.', ({ report }) => report.hasCell),
  metric('sedax_drained', '1 if an operator has drained it.', ({ report }) => report.drained),
  metric('sedax_balancer_paused', '1 if an operator has paused the balancer.', ({ report }) => report.paused),
  metric(
    'sedax_load',
    'Its load at each resilience level.',
    ({ load }) => ([1, 2, 3] as const).map((level) => [{ level: String(level) }, load[`l${level}`]]),
    'level',
  ),
  metric('sedax_capacity', 'The load that it can carry, if that is known.', ({ report }) => report.capacity),
  metric('sedax_topics', 'The topics that it holds, in any role.', ({ report }) => report.topics),
  metric(
    'sedax_underreplicated_topics',
    'Those that it leads or may have the only copy of, and whose second copy is not known to be whole.',
    ({ report }) => report.shortfall,
  ),
  metric('sedax_stored_bytes', 'What it holds.', ({ report }) => report.bytes),
  metric('sedax_store_used_ratio', 'The share of retention.node_size that is in use.', ({ report }) => report.fullness),
  metric(
    'sedax_memory_limit_bytes',
    'What it may use, by limits.memory or its default.',
    ({ memory }) => memory.budgetBytes,
  ),
  metric(
    'sedax_memory_used_ratio',
    'The share of limits.memory for topics, sessions and subscriptions that is in use. At 0.8 new topics are refused.',
    ({ memory }) => memory.fullness,
  ),
  metric(
    'sedax_memory_used_bytes',
    'What it counts for each of those uses.',
    ({ memory }) => Object.entries(memory.used).map(([use, bytes]) => [{ use }, bytes]),
    'use',
  ),
  metric('sedax_disk_used_ratio', 'The share of its disk that is in use.', ({ report }) => report.diskFullness),
  metric('sedax_disk_failing', '1 while it cannot write to its store.', ({ report }) => report.diskFailing),
  metric('sedax_disk_slow', '1 while its syncs take over a second.', ({ report }) => report.diskSlow),
  metric(
    'sedax_tls_certificate_expiry_timestamp_seconds',
    'When its TLS certificate expires, if it has one.',
    ({ certificateExpiresMs }) => certificateExpiresMs && certificateExpiresMs / second,
  ),
  metric('sedax_mqtt_clients', 'Its connected MQTT clients.', ({ traffic }) => traffic['clients/connected']),
  metric('sedax_mqtt_subscriptions', 'Their subscriptions.', ({ traffic }) => traffic['subscriptions/count']),
  metric('sedax_mqtt_received_bytes_total', 'What they have sent.', ({ traffic }) => traffic['bytes/received']),
  metric('sedax_mqtt_sent_bytes_total', 'What was sent to them.', ({ traffic }) => traffic['bytes/sent']),
  metric(
    'sedax_mqtt_dropped_messages_total',
    'Messages that were dropped on their way to them.',
    ({ traffic }) => traffic['publish/messages/dropped'],
  ),
  metric(
    'sedax_mqtt_denied_messages_total',
    "Their publishes that were dropped, because no rule allows them or the topic is one of the broker's own.",
    ({ traffic }) => traffic['publish/messages/denied'],
  ),
  ...counters('sedax_messages', messageCounters),
  ...counters('sedax', otherCounters),
  metric('process_start_time_seconds', 'When the process started.', () => performance.timeOrigin / second),
  metric('process_resident_memory_bytes', 'Its resident memory.', () => process.memoryUsage.rss()),
  metric('process_cpu_seconds_total', 'Its processor time.', () => {
    const { user, system } = process.cpuUsage()
    return (user + system) / 1e6
  }),
  metric(
    'nodejs_eventloop_active_seconds_total',
    'The time that its one thread has been busy. At a rate near 1, the node is at its limit.',
    () => performance.eventLoopUtilization().active / second,
  ),
]

export async function exposition(readings: Readings): Promise<Content> {
  const registry = new Registry()
  for (const { name, help, labels: labelNames = [], read } of metrics) {
    const value = read(readings)
    if (value === undefined) continue
    const collector = new (name.endsWith('_total') ? Counter : Gauge)({ name, help, labelNames, registers: [registry] })
    const series = typeof value === 'object' ? value : [[{}, Number(value)] as const]
    for (const [labels, amount] of series) collector.inc(labels, amount)
  }
  return new Content(registry.contentType, await registry.metrics())
}
