// An ordinary MQTT client, whose session follows it from one gateway to another. Start "sedax cluster --nodes 3" first.
import { once } from 'node:events'
import { connect, connectAsync } from 'mqtt'

const [first = 'mqtt://127.0.0.1:1883', second = 'mqtt://127.0.0.1:1884'] = process.argv.slice(2)
const session = { clientId: 'relay-7', clean: false }

const before = await connectAsync(first, session)
await before.subscribeAsync('feeder/7/command', { qos: 1 })
await before.endAsync()

const controlRoom = await connectAsync(first)
await controlRoom.publishAsync('feeder/7/command', 'trip', { qos: 1 })
await controlRoom.endAsync()

const after = connect(second, session)
const [topic, payload] = await once(after, 'message')
console.log(`While the relay was away: ${topic} ${payload}`)
await after.endAsync()
