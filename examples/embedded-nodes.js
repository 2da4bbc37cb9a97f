// Two nodes inside one program: one publishes, and the other reads the history and then what follows.
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createMesh, invite, startNode } from 'sedax'

const folder = await mkdtemp(join(tmpdir(), 'sedax-example-'))
const mesh = { host: '127.0.0.1', port: 0 }

const data = join(folder, 'berlin')
const area = { south: 47, west: 5.5, north: 55.5, east: 15.5 }
await createMesh({ data, area, at: { latitude: 52.52, longitude: 13.4 }, mesh })
const berlin = await startNode({ data })
const invitation = await invite({ data, at: { latitude: 48.14, longitude: 11.58 } })
const munich = await startNode({ data: join(folder, 'munich'), join: invitation, mesh })

await berlin.publish('feeder/7/breaker', 'open')
const feeders = await munich.subscribe('feeder/#', { from: 'start' })
await berlin.publish('feeder/7/breaker', 'closed')

for await (const message of feeders) {
  console.log(message.topic, message.text())
  if (message.text() === 'closed') break
}

await munich.stop()
await berlin.stop()
await rm(folder, { recursive: true })
