import { existsSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import type { MeshStatus } from '../../src/index.js'
import { isRunning, occupyPort, scratchFolder, sedax, sedaxJson, startCluster, until } from '../support/processes.js'

test('a cluster tells of a killed node, stops the rest, and comes back as it was', async () => {
  const data = scratchFolder()
  const before = await startCluster(['--nodes', '3', '--data', data])
  const [founder, , victim] = before.nodes
  expect(await sedaxJson<MeshStatus>(['status', '--data', founder!.data])).toMatchObject({ converged: true })
  process.kill(victim!.pid, 'SIGKILL')
  await until(() => before.process.stderr.includes('is not restarted'))
  expect(await before.process.stop()).toMatchObject({ code: 0 })
  expect(before.nodes.filter(({ pid }) => isRunning(pid))).toEqual([])

  expect((await sedax(['cluster', '--nodes', '4', '--data', data, '--port', '0'])).stderr).toContain('another mesh')
  const after = await startCluster(['--nodes', '3', '--data', data])
  expect(after.nodes).toEqual(before.nodes.map((node) => ({ ...node, pid: expect.any(Number) })))

  await after.process.stop('SIGKILL')
  await until(() => after.nodes.every(({ pid }) => !isRunning(pid)))
})

test('sites give their names, which cannot steer the terminal, and a temporary folder is removed', async () => {
  const sites = join(scratchFolder(), 'sites.csv')
  writeFileSync(sites, 'name,lat,lon\nNord\u202eost,52.5,13.4\nSüd,52.5,13.4\nWest,50.9,6.9\n')
  const cluster = await startCluster(['--sites', sites, '--limit', '2'])
  expect(cluster.nodes.map(({ name }) => name)).toEqual(['Nord\u202eost', 'Süd'])
  const { data } = cluster.nodes[0]!
  expect((await sedax(['status', '--data', data])).stdout).toContain('Nord\\u202eost')
  await cluster.process.stop('SIGINT')
  expect(existsSync(join(data, '..'))).toBe(false)
})

test('a port in use fails before anything is started', async () => {
  const [data, port] = [scratchFolder(), await occupyPort()]
  const { code, stderr } = await sedax(['cluster', '--nodes', '2', '--data', data, '--port', String(port)])
  expect(code).toBe(1)
  expect(stderr).toMatch(new RegExp(`^error: The MQTT port ${port}.* in use.*--port 0.\n$`))
  expect(readdirSync(data)).toEqual([])
})
