// What one idle node has to carry as the mesh grows, by the real protocol in the simulator and in the bytes of the wire.
import { table } from '../cli/output.js'
import { second } from '../overlay/runtime.js'
import { simulatedMesh } from '../sims/mesh/mesh.js'
import { encodePacket } from '../src/network/codec.js'
import { judge } from './report.js'

const watchedMs = 10 * second

async function measure(nodes: number, topicsPerNode: number): Promise<{ packets: number; row: (string | number)[] }> {
  const mesh = await simulatedMesh({ nodes, settings: { strategy: 'none' } })
  let [hops, routes, packets, bytes] = [0, 0, 0, 0]
  mesh.tap = (packet) => {
    if (packet.message.type === 'publish') [hops, routes] = [hops + 1, routes + Number(packet.route?.hops === 1)]
    return packet
  }
  for (const node of mesh.nodes)
    for (let topic = 0; topic < topicsPerNode; topic++) node.send(`${node.id}/${topic}`, 'reading')
  await mesh.advance(watchedMs)
  mesh.tap = (packet) => {
    packets++
    bytes += encodePacket(packet).length
    return packet
  }
  await mesh.advance(watchedMs)
  const links = mesh.nodes.map((node) => node.record().links)
  const each = (total: number): number => (total * second) / nodes / watchedMs
  const means = [links.reduce((a, b) => a + b) / nodes, hops / routes, each(packets)].map((value) => value.toFixed(1))
  return { packets: each(packets), row: [nodes, topicsPerNode, Math.max(...links), ...means, Math.round(each(bytes))] }
}

const [small, full, middle, large] = [
  await measure(100, 20),
  await measure(100, 200),
  await measure(1000, 2),
  await measure(10_000, 2),
]
const headings = ['NODES', 'TOPICS EACH', 'MOST LINKS', 'LINKS', 'HOPS', 'IDLE PACKETS/S', 'IDLE BYTES/S']
console.log(table([headings, small.row, full.row, middle.row, large.row]).join('\n'))
judge('Idle packets with ten times the topics', full.packets / small.packets, 1.1, ' times')
judge(
  'Idle packets with 10,000 nodes and not 1,000',
  large.packets / middle.packets,
  Math.log(10_000) / Math.log(1000),
  ' times',
)
