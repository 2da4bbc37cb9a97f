import type { Socket } from 'node:net'
import { mqttTarget, numberedTopic } from '../../cli/bench/mqtt-target.js'
import { messageOf, SedaxError } from '../../overlay/errors.js'
import { minute } from '../../overlay/runtime.js'
import { administer } from '../../src/daemon/administrator.js'
import { finishesWithin } from '../../src/daemon/waiting.js'
import { repeat } from '../repeat.js'
import { judge, timed } from '../report.js'
import type { ClientOptions } from './cluster.js'
import { type Daemons, withDaemons } from './daemons.js'
import type { Run } from './run.js'

const patienceSeconds = 300
const commands = 'command'

/** Persistent clients with passwords and wills all lose their gateway at once, and turn to another. */
export function roaming(run: Run): Promise<void> {
  return withDaemons(run, 'roaming', async (daemons) => {
    const devices = new Devices(daemons, run.scaled(5000), run.scaled(run.flags.users))
    await devices.enrol()
    await daemons.settle()
    judge('The time to move', await devices.moveTo(1), 30, ' s')
    await devices.command()
    await daemons.settle()
    console.log('With each node held to a third of a core:')
    daemons.holdToThirdOfCore()
    await devices.moveTo(2)
    await devices.command()
  })
}

class Devices {
  readonly #sockets: Socket[] = []
  /** The numbers of the commands that have been sent and have not arrived. */
  readonly #awaited = new Set<number>()
  #sent = 0

  constructor(
    private readonly daemons: Daemons,
    private readonly count: number,
    private readonly users: number,
  ) {}

  /** Makes the users, and the sessions at the first gateway. */
  async enrol(): Promise<void> {
    const { daemons, count, users } = this
    const administrator = await administer({ data: daemons.nodes[0]?.data })
    for (let index = 0; index < users; index++) {
      const { username, password } = this.#loginOf(index)
      await administrator.addUser(username, { password, publish: ['#'], subscribe: ['#'] })
    }
    const connecting = repeat(count, async (index) => {
      const subscriptions = [{ topic: numberedTopic(commands, index), qos: 1 as const }]
      this.#sockets.push(await daemons.insist(0, { ...this.#optionsOf(index), subscriptions }))
    })
    const seconds = await timed(() => finishesWithin(connecting, 5 * minute))
    if (this.#sockets.length < count)
      throw new SedaxError(`Only ${this.#sockets.length} of ${count} clients could subscribe.`)
    console.log(`${count} clients of ${users} users connected and subscribed in ${seconds.toFixed(1)} s`)
  }

  /** Returns the seconds that it took. The clients do not subscribe again. */
  async moveTo(gateway: number): Promise<number> {
    const { daemons, count } = this
    const refusals = new Map<string, number>()
    const onRefusal = (error: unknown): void =>
      void refusals.set(messageOf(error), (refusals.get(messageOf(error)) ?? 0) + 1)
    for (const socket of this.#sockets.splice(0)) socket.destroy()
    const seconds = await timed(() => {
      for (let index = 0; index < count; index++)
        daemons.insist(gateway, this.#optionsOf(index), onRefusal).then(
          (socket) => this.#sockets.push(socket),
          () => undefined,
        )
      return daemons.until(() => this.#sockets.length === count, patienceSeconds)
    })
    const refused = [...refusals.values()].reduce((sum, times) => sum + times, 0)
    console.log(
      `${this.#sockets.length} got in at another gateway in ${seconds.toFixed(1)} s, after ${refused} refusals`,
    )
    for (const [reason, times] of [...refusals].slice(0, 5)) console.log(`    ${times} times: ${reason}`)
    if (this.#sockets.length < count) throw new SedaxError(`${count - this.#sockets.length} clients never got in.`)
    return seconds
  }

  /** A command to each shows that its subscription has moved with it. */
  async command(): Promise<void> {
    const { daemons, count } = this
    const work = daemons.workOn(count, { connections: 1 })
    const target = mqttTarget(work, { ...daemons.addressOf(0), ...this.#loginOf(0) }, undefined, commands)
    const outlet = await target.publisher({ had: () => undefined, caughtUp: () => undefined, failed: () => undefined })
    for (let index = 0; index < count; index++) this.#awaited.add(this.#sent + index)
    outlet.send(this.#sent, count)
    this.#sent += count
    await daemons.until(() => this.#awaited.size === 0, 120).finally(() => outlet.close())
    judge('Clients that then missed a command', this.#awaited.size, 0)
    this.#awaited.clear()
  }

  #loginOf(index: number): { username: string; password: string } {
    return { username: `user-${index % this.users}`, password: `secret-${index % this.users}` }
  }

  #optionsOf(index: number): ClientOptions {
    return {
      clientId: `device-${index}`,
      isPersistent: true,
      login: this.#loginOf(index),
      will: { topic: numberedTopic('status', index), payload: Buffer.from('gone'), qos: 1 },
      had: (number) => this.#awaited.delete(number),
    }
  }
}
