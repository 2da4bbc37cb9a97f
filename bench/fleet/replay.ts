import type { Socket } from 'node:net'
import { resolve } from 'node:path'
import { generate } from 'mqtt-packet'
import { open } from '../../cli/bench/mqtt-socket.js'
import { Publishers } from '../../cli/bench/mqtt-target.js'
import type { Target, Work } from '../../cli/bench/target.js'
import { leastPayloadBytes } from '../../cli/bench/target.js'
import { SedaxError } from '../../overlay/errors.js'
import { second } from '../../overlay/runtime.js'
import { type Feed, readHours } from '../hourly-loads.js'
import { cpuSecondsOf, judge } from '../report.js'
import { type Daemons, withDaemons } from './daemons.js'
import { whileAsking } from './operator.js'
import type { Run } from './run.js'

const historian = { version: 5, clientId: 'historian', isPersistent: true } as const
const patienceSeconds = 120

/** SciGRID's hourly loads as the readings of meters, read by one persistent historian, and then a power cut. */
export async function replay(run: Run): Promise<void> {
  const data = process.env.SEDAX_DATA ?? resolve(import.meta.dirname, '../../../../shared/data')
  const hours = (await readHours(run.flags.loads ?? resolve(data, 'scigrid-de/loads-p_set.csv'))).slice(
    0,
    run.flags.hours,
  )
  const metersPerBus = run.scaled(200, 1)
  await withDaemons(run, 'replay', async (daemons) => {
    const work = daemons.workOn((hours[0]?.length ?? 0) * metersPerBus)
    const publisher = metersOf(daemons, work, hours, metersPerBus)
    let reading: Socket | undefined
    const trial = await daemons.trialOf(work, {
      publisher,
      async subscriber(events) {
        reading = await open(daemons.addressOf(0), events, [{ topic: 'bus/#', qos: 1 }], historian)
        return { close: () => reading?.destroy() }
      },
    })
    await whileAsking(daemons, async () => {
      for (const hour of hours.keys()) {
        const before = daemons.total(cpuSecondsOf)
        const { messages, perSecond } = await trial.publish({ messages: work.topics })
        const micros = Math.round((1e6 * (daemons.total(cpuSecondsOf) - before)) / messages)
        console.log(`Hour ${hour + 1}: ${messages} readings at ${Math.round(perSecond)} a second, ${micros} µs each`)
      }
    })
    console.log(`The historian got all ${trial.acknowledged} readings of ${work.topics} meters, once and in order`)
    // What comes next is acknowledged to the meters and unread, so only the nodes' disks can save it.
    reading?.pause()
    await powerCut(daemons, publisher, trial.acknowledged, Math.min(work.topics - 1, run.scaled(1000)))
  })
}

/** A reading is its message's number and then JSON. After the last hour comes the first again. */
function metersOf(daemons: Daemons, work: Work, hours: readonly Feed[][], metersPerBus: number): Target['publisher'] {
  return async (events) => {
    const gateways = daemons.servers.map(({ address }) => address)
    const publishers = await Publishers.open(work, gateways, events, { version: 5 })
    return {
      send(first, count) {
        for (let number = first; number < first + count; number++) {
          const [hour, meter] = [Math.floor(number / work.topics), number % work.topics]
          const { topic: bus = '', megawatts = 0 } =
            hours[hour % hours.length]?.[Math.floor(meter / metersPerBus)] ?? {}
          const kilowatts = ((1000 * megawatts) / metersPerBus).toFixed(3)
          const payload = Buffer.from(`${' '.repeat(leastPayloadBytes)}{"hour":${hour},"kW":${kilowatts}}`)
          payload.writeUInt32BE(number)
          const [topic, messageId] = [`${bus}/meter/${meter % metersPerBus}`, publishers.nextId(number)]
          const packet = { cmd: 'publish', topic, payload, messageId, qos: 1, dup: false, retain: false } as const
          publishers.write(number, generate(packet, { protocolVersion: 5 }))
        }
      },
      close: () => publishers.close(),
    }
  }
}

/** The historian has read all below `first`. It does not subscribe again, so its session has to survive too. */
async function powerCut(
  daemons: Daemons,
  publisher: Target['publisher'],
  first: number,
  unread: number,
): Promise<void> {
  const publish = async (from: number, count: number): Promise<void> => {
    let acknowledged = 0
    let failure: Error | undefined
    const outlet = await publisher({
      had: () => acknowledged++,
      caughtUp: () => undefined,
      failed: (error) => (failure ??= error),
    })
    outlet.send(from, count)
    await daemons
      .until(() => acknowledged === count || failure !== undefined, patienceSeconds)
      .finally(() => outlet.close())
    if (acknowledged < count)
      throw failure ?? new SedaxError(`Only ${acknowledged} of ${count} readings were acknowledged.`)
  }
  await publish(first, unread)
  await daemons.end(daemons.nodes, 'kill')

  const startMs = performance.now()
  const elapsed = (): number => (performance.now() - startMs) / second
  await Promise.all(daemons.nodes.map((node) => daemons.startAgain(node)))
  console.log(`All nodes were killed, and ran again after ${elapsed().toFixed(1)} s`)
  const fresh = first + unread
  const awaited = new Set(Array.from({ length: unread + 1 }, (_, index) => first + index))
  let [liveSeconds, repeats, isConnected] = [Infinity, 0, false]
  const had = (number: number): void => {
    if (!awaited.delete(number)) repeats++
    else if (number === fresh) liveSeconds = elapsed()
  }
  const stayConnected = async (): Promise<void> => {
    while (awaited.size > 0 && elapsed() < patienceSeconds) {
      if (!isConnected) {
        const socket = await daemons.connect(0, { ...historian, had }).catch(() => undefined)
        isConnected = socket?.once('close', () => (isConnected = false)) !== undefined
      }
      await daemons.until(() => awaited.size === 0, 1)
    }
  }
  const publishFresh = async (): Promise<void> => {
    while (
      elapsed() < patienceSeconds &&
      !(await publish(fresh, 1).then(
        () => true,
        () => false,
      ))
    )
      await daemons.sleep(1)
  }
  await Promise.all([stayConnected(), publishFresh()])
  judge('From the restart until the historian has a new reading', liveSeconds, 30, ' s')
  awaited.delete(fresh)
  judge(`Lost, of ${unread} readings that it had not read before`, awaited.size, 0)
  console.log(`By then it had got ${repeats} readings a second time, as QoS 1 allows after a crash`)
}
