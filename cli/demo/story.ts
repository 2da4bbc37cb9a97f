import type { WriteStream } from 'node:tty'
import { invariant } from '../../overlay/errors.js'
import { AdminClient } from '../../src/daemon/admin-client.js'
import { type LocalMesh, type LocalNode, withLocalMesh } from '../local-mesh.js'
import type { Placement } from '../mesh-layout.js'
import { table } from '../output.js'
import { rateHz } from './phasors.js'
import { Screen } from './screen.js'
import { PhasorStream } from './stream.js'
import type { Outcome } from './tally.js'

const topic = 'grid/feeder-7/phasor'
const killAtSeconds = 3
const endAtSeconds = 7
const lingerSeconds = 60
const framesPerSecond = 10

const placement: Placement = {
  area: { south: 47, west: 5.5, north: 55.5, east: 15.5 },
  sites: [
    { name: 'Berlin', latitude: 52.52, longitude: 13.4 },
    { name: 'Hamburg', latitude: 53.55, longitude: 9.99 },
    { name: 'Cologne', latitude: 50.94, longitude: 6.96 },
    { name: 'Frankfurt', latitude: 50.11, longitude: 8.68 },
    { name: 'Munich', latitude: 48.14, longitude: 11.58 },
  ],
}

interface Cast {
  readonly primary: LocalNode
  readonly source: LocalNode
  readonly destination: LocalNode
  readonly roles: ReadonlyMap<LocalNode, string>
}

export async function runDemo(output: WriteStream, signal: AbortSignal): Promise<Outcome> {
  const screen = new Screen(output)
  screen.heading(`Starting a mesh of ${placement.sites.length} gateways on this machine, one process each`)
  const outcome = await withLocalMesh({ placement, port: 0, signal }, (mesh) => perform(mesh, screen, signal))
  if (outcome.onceAndInOrder) suggest(screen)
  return outcome
}

async function perform(mesh: LocalMesh, screen: Screen, signal: AbortSignal): Promise<Outcome> {
  const { primary, source, destination, roles } = await cast(mesh)
  screen.lines(table(mesh.nodes.map((node) => [node.name, `pid ${node.pid}`, node.mqtt, roles.get(node) ?? ''])))

  const admin = await AdminClient.of(source.data)
  screen.heading('The live map')
  screen.lines([admin.dashboardLink(topic)])

  screen.heading(`Streaming synthetic phasor measurements at ${rateHz} Hz, from ${source.name} to ${destination.name}`)
  const stream = await PhasorStream.open(topic, source.mqtt, destination.mqtt)
  try {
    screen.progressHeader()
    for (let frame = 1; frame <= endAtSeconds * framesPerSecond; frame++) {
      const seconds = frame / framesPerSecond
      await stream.sendUntil(seconds, signal)
      if (seconds === endAtSeconds) await stream.settle(signal)
      screen.progress(seconds, stream.tally.outcome, stream.latest, Number.isInteger(seconds))
      if (seconds === killAtSeconds) {
        void primary.process.kill()
        screen.alarm(`kill -9 ${primary.pid}: ${primary.name}, the topic's primary, is gone`)
      }
    }
    const after = await admin.locate(topic)
    const nameOf = (id: string | null): string => mesh.nodes.find((node) => node.id === id)?.name ?? 'no node'
    const { outcome } = stream.tally
    screen.verdict(outcome)
    screen.lines([
      `The longest pause between two arrivals was ${outcome.longestPauseMs} ms.`,
      `${nameOf(after.primary)} is now the topic's primary, and ${nameOf(after.secondary)} its secondary.`,
    ])
    if (screen.isWatched) await linger(stream, screen, signal)
    return outcome
  } finally {
    await stream.close()
  }
}

/** Gives a person time to open the map. The verdict is in, so an interruption is no failure. */
async function linger(stream: PhasorStream, screen: Screen, signal: AbortSignal): Promise<void> {
  screen.heading(`The mesh streams on for ${lingerSeconds} s, so that you can open the map above. Ctrl-C ends it.`)
  try {
    for (let frame = 1; frame <= lingerSeconds * framesPerSecond; frame++) {
      await stream.sendUntil(endAtSeconds + frame / framesPerSecond, signal)
    }
  } catch (error) {
    if (!signal.aborted) throw error
  }
}

/** The clients use gateways that hold no copy, so that every message has to cross the mesh both ways. */
async function cast({ nodes, admin }: LocalMesh): Promise<Cast> {
  // Without the pin, the balancer could move the topic away from the node that is to be killed.
  const location = await admin.move(topic, (await admin.locate(topic)).primary)
  const [primary, secondary, tertiary] = [location.primary, location.secondary, location.tertiary].map((id) =>
    nodes.find((node) => node.id === id),
  )
  const [source, destination] = nodes.filter((node) => node !== primary && node !== secondary && node !== tertiary)
  invariant(primary && secondary && tertiary && source && destination, 'five nodes fill five roles')
  const roles = new Map([
    [primary, `primary of ${topic}`],
    [secondary, 'secondary, with the other copy'],
    [tertiary, 'tertiary, next in line'],
    [source, "the publisher's gateway"],
    [destination, "the subscriber's gateway"],
  ])
  return { primary, source, destination, roles }
}

function suggest(screen: Screen): void {
  // Whoever came through npm has no `sedax` on the path.
  const sedax = process.env.npm_command === undefined ? 'sedax' : 'npx sedax'
  screen.heading('Try next')
  screen.step('Run a mesh that stays up', `${sedax} cluster --nodes 5 --data mesh`)
  screen.step(
    'In another terminal, publish at one gateway and read at another',
    `${sedax} pub feeder/7 open --url mqtt://127.0.0.1:1883`,
    `${sedax} sub '#' --from start --url mqtt://127.0.0.1:1887`,
  )
  screen.step('See which nodes hold the topic, and kill one', `${sedax} locate feeder/7 --data mesh/node-1`)
}
