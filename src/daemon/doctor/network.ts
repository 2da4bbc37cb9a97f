import { once } from 'node:events'
import { connect } from 'node:net'
import { messageOf } from '../../../overlay/errors.js'
import { second } from '../../../overlay/runtime.js'
import { isLoopback } from '../../mqtt/web-origins.js'
import { isTcpAddress } from '../../network/addresses.js'
import { counted } from '../amounts.js'
import { codeOf } from '../errors.js'
import { listen, type Plan, probe } from '../listeners.js'
import { warningsOf } from '../warnings.js'
import { type Finding, ok, type Patient, problem, warning } from './finding.js'

const dialMs = 3 * second

/** Each port must be the running node's own, or else free. */
export async function checkPorts({
  identity,
  memory,
  config,
  plans: all,
  isRunning,
  status,
}: Patient): Promise<Finding[]> {
  if (isRunning && status === undefined)
    return [warning('The node is starting or stopping. If that lasts, see its log.')]
  const { mesh, mqtt, mqtts, websocket, http } = all
  const plans: Plan[] = [
    ...(identity.credentials.leaf ? [] : [mesh]),
    mqtt,
    ...[mqtts, websocket].filter(({ enabled }) => enabled),
    http,
  ]
  const findings: Finding[] = []
  for (const plan of plans) {
    const { name, host, port } = plan
    const bound = memory.bound[name]
    if (status !== undefined && bound?.port === port)
      findings.push(ok(`The node serves ${name} on ${bound.host}, port ${port}.`))
    else {
      const isFree = (): Finding => ok(`The port for ${name} is free on ${host}.`)
      findings.push(await listen(plan, probe).then(isFree, (error: unknown) => problem(messageOf(error))))
    }
  }
  if (!isLoopback(http.host) && !config.http.tls) {
    findings.push(
      warning(`HTTP is served on ${http.host} without TLS, so tokens cross the network in the clear. Set http.tls.`),
    )
  }
  return findings
}

/** A running node is asked. For one that is not, the peers that it remembers are dialled. */
export async function checkPeers({ folder, status }: Patient): Promise<Finding[]> {
  if (status !== undefined)
    return [ok(`The mesh has ${counted(status.nodes.length, 'node')} in reach.`), ...warningsOf(status).map(warning)]
  const peers = await folder.peers()
  if (peers.length === 0)
    return [warning('The node knows no peer, so its messages have one copy only. Invite another node.')]
  return Promise.all(
    peers.map(async ({ name, addresses }) => {
      const failures = await Promise.all(addresses.filter(isTcpAddress).map(dial))
      if (failures.length === 0) return ok(`${name} only dials out.`)
      if (failures.includes(undefined)) return ok(`${name} takes connections.`)
      return warning(
        `${name} is out of reach at ${failures.join(', and at ')}. Check that it runs, and the firewalls in between.`,
      )
    }),
  )
}

/** Resolves with what went wrong, if anything did. */
async function dial(address: string): Promise<string | undefined> {
  const [, , host, , port] = address.split('/')
  const socket = connect({ host, port: Number(port) })
  try {
    await once(socket, 'connect', { signal: AbortSignal.timeout(dialMs) })
    return undefined
  } catch (error) {
    return `${host ?? ''}, port ${port ?? ''} (${codeOf(error) === 'ABORT_ERR' ? 'no answer' : (codeOf(error) ?? messageOf(error))})`
  } finally {
    socket.destroy()
  }
}
