import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'vitest'
import { mainPath, type Running, scratchFolder, until } from '../support/processes.js'
import { faultTest } from './rig/form.js'
import { Network } from './rig/network.js'

const names = ['admin', 'berlin', 'hamburg', 'munich']
const page = readFileSync(new URL('../../docs/security.md', import.meta.url), 'utf8')
const steps = Array.from(page.matchAll(/```sh\n# On (.+)\n([^]*?)```/g), ([, hosts, script]) => ({
  hosts: hosts.split(' and '),
  script,
}))

faultTest("the manual's steps secure three gateways on separate hosts", async () => {
  const root = scratchFolder()
  const network = await Network.create()
  const hosts = {}
  writeFileSync(join(root, 'hosts'), names.map((name, index) => `10.0.0.${index + 1} ${name}\n`).join(''))
  for (const name of names) {
    hosts[name] = (await network.addHost(0)).namespace
    mkdirSync(join(root, name))
    await hosts[name].run('mount', ['--bind', join(root, 'hosts'), '/etc/hosts'])
  }
  // Each host's home is a folder, so copying between them needs no ssh.
  const prelude = `set -e
    sedax() { "${process.execPath}" "${mainPath}" "$@"; }
    scp() { local to=\${@: -1}; cp "\${@:1:$#-1}" "${root}/\${to%%:*}/\${to#*:}"; }`
  const start = (name: string, script: string): Running => {
    const own = script.replace(/^sedax node /, `exec "${process.execPath}" "${mainPath}" node --json `)
    return hosts[name].start('bash', ['-c', `${prelude}\ncd ${join(root, name)}\n${own}`], '')
  }
  let bearer = 'berlin'
  mkdirSync(join(root, bearer, 'stick'))

  const outputs: string[] = []
  const follow = async ({ hosts: where, script }) => {
    for (const name of where) {
      if (script.includes('stick/')) renameSync(join(root, bearer, 'stick'), join(root, (bearer = name), 'stick'))
      const running = start(name, script)
      if (script.startsWith('sedax node')) await running.json()
      else expect(await running.ended, running.stderr).toMatchObject({ code: 0 })
      outputs.push(running.stdout)
    }
  }
  for (const step of steps.slice(0, -1)) await follow(step)
  expect(outputs.at(-1)).toBe('4711\n')

  const mesh = '--url https://berlin:7880 --cafile ca.crt --token-file berlin.token'
  const device = 'mosquitto_pub -p 8883 --cafile ca.crt -V 5 -q 1 -m 1'
  const errorOf = async (script: string) => (await start('admin', script).ended).stderr
  expect(await errorOf(`${device} -h munich -t meters/meter-7/kwh`)).toMatch(/not authori[sz]ed/i)
  for (const rest of ['-h munich -t meters/meter-8/kwh', '-h berlin -t meters/meter-7/kwh']) {
    expect(await errorOf(`${device} --cert meter-7.crt --key meter-7.key ${rest}`)).toMatch(/not authori[sz]ed/i)
  }
  expect(await errorOf('mosquitto_pub -h munich -t x -m 1')).toMatch(/refused/i)

  await follow(steps.at(-1))
  await until(
    async () => JSON.parse((await start('admin', `sedax status --json ${mesh}`).ended).stdout).nodes.length === 2,
  )
  const reading = steps.at(-2).script.split('\n')[1]
  expect((await start('admin', reading).ended).stdout).toBe('4711\n')
})
