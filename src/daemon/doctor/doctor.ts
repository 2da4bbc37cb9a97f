import { SedaxError } from '../../../overlay/errors.js'
import { AdminClient } from '../admin-client.js'
import { defaultConfig } from '../config-schema.js'
import { nodeSettings } from '../config-settings.js'
import { type Environment, readConfig } from '../config.js'
import { Folder } from '../folder.js'
import { planListeners } from '../listeners.js'
import { checkMembership, checkTls } from './certificates.js'
import { type Finding, ok, problem } from './finding.js'
import { checkClock, checkDisk } from './machine.js'
import { checkPeers, checkPorts } from './network.js'

const checks = [
  ['ports', checkPorts],
  ['peers', checkPeers],
  ['disk', checkDisk],
  ['clock', checkClock],
  ['certificates', checkMembership],
  ['certificates', checkTls],
] as const

export interface Examination {
  readonly name: string
  readonly running: boolean
  readonly findings: readonly (Finding & { readonly check: 'configuration' | (typeof checks)[number][0] })[]
}

/** Examines the node in the folder `data`, whether or not it runs, and changes nothing. */
export async function examine(data: string, file: string | undefined, environment: Environment): Promise<Examination> {
  const folder = new Folder(data)
  const [identity, memory] = [await folder.identity(), await folder.memory()]
  const path = file ?? memory.config
  let config = defaultConfig
  const findings: Examination['findings'][number][] = await run('configuration', async () => {
    nodeSettings((config = await readConfig(path, environment)))
    return [ok(path === undefined ? 'The node has no file of settings.' : `${path} is valid.`)]
  })
  const client = await AdminClient.of(data).catch(() => undefined)
  const [isRunning = false, status] = await Promise.all([client?.isRunning(), client?.status().catch(() => undefined)])
  const plans = planListeners({}, config, memory, file === undefined ? {} : config)
  for (const [name, check] of checks)
    findings.push(...(await run(name, () => check({ folder, identity, memory, config, plans, isRunning, status }))))
  return { name: identity.credentials.name, running: isRunning, findings }
}

/** A mistake that stops a check is its finding. */
async function run<Name>(check: Name, work: () => Promise<Finding[]>): Promise<(Finding & { check: Name })[]> {
  const findings = await work().catch((error: unknown) => {
    if (error instanceof SedaxError) return [problem(error.message)]
    throw error
  })
  return findings.map((finding) => ({ check, ...finding }))
}
