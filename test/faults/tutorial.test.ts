// It needs a namespace only because these commands take the usual ports.
import { existsSync, readFileSync, symlinkSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { expect } from 'vitest'
import { mainPath, scratchFolder, until } from '../support/processes.js'
import { faultTest } from './rig/form.js'
import { Network } from './rig/network.js'

const checkout = resolve(import.meta.dirname, '../..')
const staysUp = /sedax (cluster|node|sim dashboard) /

/** Runs each command of a page in turn, and resolves with what the `sub`s have printed. */
async function follow(page: string) {
  const text = readFileSync(join(checkout, page), 'utf8')
  const commands = Array.from(text.matchAll(/```sh\n([^]*?)\n```/g), ([, block]) => block.split('\n')).flat()
  const { namespace } = await (await Network.create()).addHost(0)
  const folder = scratchFolder()
  symlinkSync(join(checkout, 'examples'), join(folder, 'examples'))
  const read: string[] = []
  let printed = ''
  // CI itself runs npm ci and npm test, and the demo's test runs npm start.
  for (const command of commands.filter((line) => !/^npm (ci && npm start|test)\b/.test(line))) {
    const line = command
      .replace('npx sedax', `exec "${process.execPath}" "${mainPath}"`)
      .replace('PID_OF_NODE_3', () => /^node-3 +(\d+)/m.exec(printed)[1])
    const running = namespace.start('bash', ['-c', `cd ${folder} && ${line}`], '')
    if (staysUp.test(command)) await until(() => running.stdout.includes('http://') || running.child.exitCode !== null)
    else await running.ended
    expect(running.child.exitCode, `${command}\n${running.stderr}`).toBe(staysUp.test(command) ? null : 0)
    printed += running.stdout
    if (command.includes(' sub ')) read.push(running.stdout)
  }
  return { read, folder }
}

faultTest("the README's commands lead to a message and a chart", async () => {
  const { read, folder } = await follow('README.md')
  expect([read, existsSync(join(folder, 'charts/ccdf.png'))]).toEqual([['open\n'], true])
})

faultTest("the tutorial's commands do what it says", async () => {
  const { read } = await follow('docs/tutorial.md')
  expect(read).toEqual(['open\nclosed\n', 'open\nclosed\ntripped\n', 'shed\n', 'tripped\n'])
})
