import { expect } from 'vitest'
import type { Daemon } from './rig/daemon.js'
import { faultTest, fullFormTest, report, seconds, sized } from './rig/form.js'
import { RealMesh } from './rig/mesh.js'

const messages = sized({ short: 100, full: 10_000 })
const [road, westLan, eastLan] = [1, 2, 3]
const station = '[delay_tolerance]\nenabled = true\nmdns = true\n'
const carrier = `${station}interfaces = ["eth0"]\ncarry = ["feeder/#"]\n`

/** The laptop starts on the road. No daemon has been told the address that it needs, so only mDNS can lead to a link. */
async function carryBothWays(mesh: RealMesh, west: Daemon, east: Daemon, laptop: Daemon): Promise<void> {
  const [inWest, inEast] = [await mesh.subscriber(west, 'feeder/#'), await mesh.subscriber(east, 'feeder/#')]
  const fromWest = (await mesh.publisher(west, 'feeder/west', 'feeder/alarms')).burst(messages)
  const fromEast = (await mesh.publisher(east, 'feeder/east', 'feeder/alarms')).burst(messages)
  await mesh.until(() => fromWest.isDone && fromEast.isDone)
  const visitsMs: number[] = []
  /** It stays until it has all that the station has, and the station's subscriber has all that it brought. */
  const visit = async (host: Daemon, lan: number, isServed: () => boolean) => {
    const arrivedMs = performance.now()
    await mesh.network.plug(laptop.host, lan)
    await mesh.until(async () => {
      const { nodes } = await host.admin.status()
      return isServed() && nodes.length === 2 && nodes[0].bytes === nodes[1].bytes
    })
    visitsMs.push(performance.now() - arrivedMs)
    await mesh.network.plug(laptop.host, road)
  }

  await visit(west, westLan, () => true)
  expect(fromWest.sent.filter((each) => inEast.has(each))).toEqual([])
  await laptop.kill()
  await laptop.start()
  await visit(east, eastLan, () => fromWest.sent.every((each) => inEast.has(each)))
  expect(fromEast.sent.filter((each) => inWest.has(each))).toEqual([])
  await visit(west, westLan, () => fromEast.sent.every((each) => inWest.has(each)))

  await laptop.kill()
  for (const daemon of [west, east]) await mesh.readBack(daemon, 'feeder/#')
  await mesh.finish()
  report(`${messages} messages went each way. The three visits took ${visitsMs.map(seconds).join(', ')}.`)
}

faultTest('a laptop carries messages between two daemons that never share a network', async () => {
  // It founds the mesh, and admits each station on that station's own LAN.
  const mesh = await RealMesh.start(1, { config: carrier, lan: road })
  const [laptop] = mesh.daemons
  await mesh.network.plug(laptop.host, westLan)
  const west = await mesh.add({ config: station, lan: westLan })
  await mesh.network.plug(laptop.host, eastLan)
  const east = await mesh.add({ config: station, lan: eastLan })
  await mesh.network.plug(laptop.host, road)
  await carryBothWays(mesh, west, east, laptop)
})

fullFormTest('a leaf does the same for two daemons that were set up together and then shipped apart', async () => {
  const mesh = await RealMesh.start(2, { config: station })
  const [west, east] = mesh.daemons
  const laptop = await mesh.add({ config: carrier, leaf: true })
  await mesh.network.plug(west.host, westLan)
  await mesh.network.plug(east.host, eastLan)
  await mesh.network.plug(laptop.host, road)
  await carryBothWays(mesh, west, east, laptop)
})
