import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { expect, test } from 'vitest'
import { scratchFolder, sedax, sedaxJson, startCluster, startSedax, until } from '../support/processes.js'

const [filter, topic, marker] = ['relay/#', 'relay/7', 'TRIP-BREAKER-']

test('a marker on a sealed topic is in no file and no frame, and a grantee reads it through a failover and a rotation', async () => {
  const [data, frames] = [scratchFolder(), scratchFolder()]
  const tap = pathToFileURL(join(import.meta.dirname, 'frame-tap.js'))
  const { nodes } = await startCluster(['--nodes', '5', '--data', data], {
    env: { NODE_OPTIONS: `--import ${tap}`, FRAMES: frames },
  })
  const admin = (...args: string[]) => sedaxJson([...args, '--data', nodes[0].data])
  await admin('move', topic, '--to', nodes[4].id)
  const { primary, secondary } = await admin('locate', topic)
  const [writer, reader] = nodes.filter(({ id }) => id !== primary && id !== secondary)
  await admin('seal', 'grant', filter, writer.name, reader.name)

  const sent: string[] = []
  const publish = async (to = topic, text = marker) => {
    const lines = Array.from({ length: 50 }, (_, index) => `${text}${sent.length + index}\n`)
    expect(await sedax(['pub', to, '--lines', '--url', writer.mqtt], { input: lines.join('') })).toMatchObject({
      code: 0,
    })
    if (to === topic) sent.push(...lines)
  }
  const live = startSedax(['sub', filter, '--from', 'start', '--url', reader.mqtt])
  await publish()
  await until(() => live.stdout === sent.join(''))
  const refused = await sedax(['pub', topic, marker, '--url', nodes[4].mqtt])
  expect([refused.code, refused.stderr]).toEqual([1, expect.stringContaining('sealed')])
  process.kill(nodes[4].pid, 'SIGKILL')
  await publish()
  await admin('seal', 'rotate', filter)
  await publish()
  await until(() => live.stdout === sent.join(''))
  const history = await sedax(['sub', topic, '--from', 'start', '--until', 'now', '--url', reader.mqtt])
  expect(history.stdout).toBe(sent.join(''))

  await publish('open/7', 'IN-THE-CLEAR-')
  for (const folder of [data, frames]) {
    expect(filesWith(folder, 'IN-THE-CLEAR-')).not.toEqual([])
    expect(filesWith(folder, marker)).toEqual([])
  }
})

function filesWith(folder: string, text: string): string[] {
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && readFileSync(join(entry.parentPath, entry.name)).includes(text))
    .map(({ name }) => name)
}
