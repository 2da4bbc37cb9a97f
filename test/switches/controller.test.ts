import { statSync } from 'node:fs'
import { expect } from 'vitest'
import { report, seconds } from '../faults/rig/form.js'
import { until } from '../support/processes.js'
import { ControllerProcess } from './rig/controller.js'
import { switchTest } from './rig/form.js'
import { Ring, switches } from './rig/ring.js'
import { Talker } from './rig/udp.js'

switchTest(
  'a tree carries datagrams both ways, is mended after each fault, and leaves foreign entries alone',
  async () => {
    const ring = await Ring.create()
    const controller = new ControllerProcess(ring, 4)
    const hosts = await Promise.all(switches.map((number) => ring.addHost(number)))
    const [talkers] = await Promise.all([
      Promise.all([...hosts.map((host) => Talker.open(host, 7884)), Talker.open(hosts[0], 7999)]),
      controller.start(),
    ])
    expect(statSync(controller.tokenFile).mode & 0o777).toBe(0o600)
    await ring.ofctl('add-flow', 2, 'cookie=0x7,priority=9,tcp,tp_dst=9,actions=drop')
    await ring.ofctl('add-group', 2, 'group_id=7,type=indirect,bucket=output:1')

    const [sender, ...members] = talkers
    const wish = { name: 'a', sender: sender.address, members: members.map(({ address }) => address) }
    const install = (address?: string) =>
      until(async () => {
        const [tree] = await controller.client.install('west', [{ ...wish, address }]).catch(() => [])
        return tree?.members.length === members.length && tree.address
      })
    const address = await install()
    let sent = 0
    const copiesOf = (number: number, talker: Talker) =>
      talker.received.filter(({ datagram }) => `${datagram}` === `${number}`)
    const untilCarried = async (from = sender, to = talkers) => {
      const [first, startMs] = [sent, performance.now()]
      await until(() => {
        from.send(address, Buffer.from(`${sent++}`))
        return to.every((talker) => talker.received.some(({ datagram }) => Number(datagram) >= first))
      })
      return seconds(performance.now() - startMs)
    }
    await untilCarried()
    expect(sender.received[0].from).toBe(address)
    await untilCarried(members[1], [sender, members[0], members[2]])

    // A switch that listed an entry otherwise than it was sent would have it replaced in every round.
    const ageOf = async () => Number(/duration=([\d.]+)s.*IN_PORT/.exec(await ring.ofctl('dump-flows', 1))[1])
    await until(async () => (await ageOf()) > 2.5)

    await ring.setTrunk(1, 2, 'down')
    const afterTrunk = await untilCarried()
    await ring.ofctl('del-groups', 3)
    await ring.ofctl('del-flows', 3)
    const afterTable = await untilCarried()

    const ageBefore = await ageOf()
    await controller.kill()
    await untilCarried()
    await controller.start()
    expect(await install(address)).toBe(address)
    expect(await ageOf()).toBeGreaterThan(ageBefore + 3)
    const numbers = Array.from({ length: sent }, (_, number) => number)
    expect(numbers.filter((number) => talkers.some((talker) => copiesOf(number, talker).length > 1))).toEqual([])

    await ring.vsctl('--id=@t create flow_table flow_limit=5 overflow_policy=refuse', 'set bridge s3 flow_tables=0=@t')
    expect(await controller.client.install('west', [wish, { ...wish, name: 'b' }])).toMatchObject([{ name: 'a' }])
    expect(controller.log).toMatch(/"tree":"b","type":5,"code":1/)

    await controller.client.install('west', [])
    for (const number of switches) expect(await ring.treesOn(number)).toEqual({ flows: 0, groups: 0 })
    expect(await ring.ofctl('dump-flows', 2)).toContain('cookie=0x7,')
    expect(await ring.ofctl('dump-groups', 2)).toContain('group_id=7,')
    report(`The tree carried again ${afterTrunk} after a trunk went down, and ${afterTable} after a table was lost.`)
  },
)
