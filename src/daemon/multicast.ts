import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import { isIPv4 } from 'node:net'
import { InputError, messageOf } from '../../overlay/errors.js'
import { type Log, mebibyte } from '../../overlay/runtime.js'
import { type MulticastPlugin, multicastPlugin } from '../broker/multicast/multicast.js'
import type { Controller, Datagrams } from '../broker/multicast/ports.js'
import { readText } from '../formats/text.js'
import { controllerAt } from '../openflow/client.js'
import type { Config } from './config-schema.js'
import type { Teardown } from './teardown.js'

type Section = Config['multicast']

/** `addresses` are those at which other nodes dial this one. */
export async function openMulticast(
  section: Section,
  addresses: readonly string[],
  log: Log,
  teardown: Teardown,
): Promise<MulticastPlugin> {
  const { method, priority, hot_rate: hotBytesPerSecond, pace: datagramsPerSecond, port } = section
  const hosts = addresses.flatMap((address) => /^\/ip4\/([^/]+)/.exec(address)?.[1] ?? [])
  const host = section.host ?? hosts.find((each) => !each.startsWith('127.')) ?? hosts[0]
  if (host === undefined) throw new InputError("Multicast needs the node's IPv4 address. Set multicast.host.")
  return multicastPlugin({
    settings: { method, priority, hotBytesPerSecond, datagramsPerSecond },
    controller: await controllerOf(section),
    socket: await bind(host, port, log, teardown),
  })
}

async function controllerOf({ controller, token_file: path }: Section): Promise<Controller | undefined> {
  if (controller === undefined) return undefined
  if (path === undefined) throw new InputError("A gate needs the controller's token. Set multicast.token_file.")
  return controllerAt(controller, (await readText(path)).trim())
}

async function bind(host: string, port: number, log: Log, teardown: Teardown): Promise<Datagrams> {
  const socket = createSocket({ type: 'udp4', recvBufferSize: 4 * mebibyte })
  let isOpen = true
  teardown.add(() => {
    isOpen = false
    socket.close()
  })
  await once(socket.bind(port, host), 'listening').catch((error: unknown) => {
    throw new InputError(
      `Multicast cannot use ${host}:${port} (${messageOf(error)}). Change multicast.host or multicast.port.`,
    )
  })
  socket.on('error', (error) => log.debug({ err: error }, 'A datagram could not be sent'))
  return {
    address: `${host}:${socket.address().port}`,
    attach: (received) => void socket.on('message', received),
    send(to, datagram) {
      const [address = '', number] = to.split(':')
      const target = Number(number)
      if (isOpen && isIPv4(address) && Number.isInteger(target) && target > 0 && target < 65_536)
        socket.send(datagram, target, address)
    },
  }
}
