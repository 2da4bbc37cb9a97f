import { expect, test } from 'vitest'
import { listen, planListeners, probe } from '../../src/daemon/listeners.js'
import { occupyPort } from '../support/processes.js'

const host = '127.0.0.1'
const firstRun = { chosen: {}, bound: {} }

test('only the mesh listens beyond loopback by default, and only MQTT insists on its ports', () => {
  expect(planListeners({}, {}, firstRun)).toMatchObject({
    mesh: { host: '0.0.0.0', port: 7883, givesWay: true },
    mqtt: { host, port: 1883, givesWay: false },
    websocket: { host, port: 9001, givesWay: false, enabled: false },
    http: { host, port: 7880, givesWay: true },
  })
})

test('a port that was once bound is kept, unless a free one is asked for again', () => {
  const past = { chosen: { http: { port: 0 } }, bound: { http: { host, port: 40_001 } } }
  expect(planListeners({}, {}, past).http).toMatchObject({ port: 40_001, givesWay: false })
  expect(planListeners({ http: { port: 0 } }, {}, past).http).toMatchObject({ port: 40_001, givesWay: true })
})

test('a flag outlives its run, until a file that says otherwise is named', () => {
  const file = { mqtt: { port: 2000 } }
  const { chosen } = planListeners({ mqtt: { host: '::1', port: 3000 } }, file, firstRun, file)
  expect(planListeners({}, file, { chosen, bound: {} }).mqtt).toMatchObject({ host: '::1', port: 3000 })
  expect(planListeners({}, file, { chosen, bound: {} }, file).mqtt).toMatchObject({ host: '::1', port: 2000 })
})

test('a host that is taken out of the file goes back to loopback', () => {
  const past = { chosen: {}, bound: { mqtt: { host: '0.0.0.0', port: 1883 } } }
  expect(planListeners({}, {}, past).mqtt.host).toBe(host)
})

test('a port in use gives way or is explained', async () => {
  const plan = { name: 'http', host, port: await occupyPort() } as const
  expect((await listen({ ...plan, givesWay: true }, probe)).port).not.toBe(plan.port)
  await expect(listen({ ...plan, givesWay: false }, probe)).rejects.toThrow(/is in use.*--http-port/)
})
