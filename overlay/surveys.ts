import type { Member, NodeId } from './member.js'
import type { Answered, Echo, Packet, Wave } from './packets.js'
import { type Coordinate, keyOf } from './plane.js'
import type { Router } from './router.js'
import { type Cancel, type Runtime, second } from './runtime.js'

const surveyMs = 5 * second
/** Further questions are ignored until older ones lapse, so their surveys end as incomplete. */
const maxWaves = 65_536
const wholeMesh = 2 ** 30

/** Every node, or the owner of a coordinate and the nodes within `hops` of it. */
export type Audience = 'mesh' | { readonly around: Coordinate; readonly hops: number }

export interface SurveyEvents<Message> {
  answered(answer: Message): void
  /** Complete if every node of the audience was asked, and every answer arrived. */
  ended(complete: boolean): void
}

export interface SurveyPorts<Message> {
  neighbours(): readonly Member[]
  send(to: NodeId, packet: Packet<Message>): void
  answer(question: Message): readonly Message[]
}

interface Asking<Message> {
  readonly events: SurveyEvents<Message>
  readonly cancelTimeout: Cancel
  received: number
  expected: number
}

interface Passing {
  readonly wave: Wave
  readonly parent: NodeId | undefined
  readonly awaited: Set<NodeId>
  readonly lapsesMs: number
  answers: number
}

/**
 * Asks many nodes one question. It spreads along the triangulation as a wave, and each node routes its answers
 * straight to the asker. Echoes run back up the wave and count the answers, so the asker knows when it has them all.
 */
export class Surveys<Message> {
  readonly #asking = new Map<number, Asking<Message>>()
  readonly #passing = new Map<string, Passing>()

  constructor(
    private readonly self: Member,
    private readonly router: Router<Message>,
    private readonly runtime: Runtime,
    private readonly ports: SurveyPorts<Message>,
  ) {}

  ask(audience: Audience, question: Message, events: SurveyEvents<Message>): void {
    const survey = Math.floor(this.runtime.random() * 2 ** 48)
    const cancelTimeout = this.runtime.clock.after(surveyMs, () => this.#end(survey, false))
    this.#asking.set(survey, { events, cancelTimeout, received: 0, expected: Infinity })
    const { around, hops } = audience === 'mesh' ? { around: this.self.at, hops: wholeMesh } : audience
    this.router.toOwner(around, { message: question, wave: { asker: this.self.at, survey, reach: hops } })
  }

  /** `parent` passed it on. The first node of a wave has none. */
  questionArrived(question: Message, wave: Wave, parent?: NodeId): void {
    if (this.#passing.has(nameOf(wave))) return this.#echo(wave, parent, 0)
    if (this.#passing.size >= maxWaves) return
    const answers = this.ports.answer(question)
    for (const message of answers) this.router.toNodes([wave.asker], { message, wave })

    const awaited = new Set(wave.reach > 0 ? this.ports.neighbours().map(({ id }) => id) : [])
    if (parent !== undefined) awaited.delete(parent)
    if (wave.reach > 0) {
      const lapsesMs = this.runtime.clock.nowMs() + 2 * surveyMs
      this.#passing.set(nameOf(wave), { wave, parent, awaited, lapsesMs, answers: answers.length })
    }
    for (const id of awaited) this.ports.send(id, { message: question, wave: { ...wave, reach: wave.reach - 1 } })
    if (awaited.size === 0) this.#echo(wave, parent, answers.length)
  }

  echoArrived(echo: Echo, from: NodeId): void {
    const passing = this.#passing.get(nameOf(echo))
    if (!passing?.awaited.delete(from)) return
    passing.answers += echo.answers
    if (passing.awaited.size === 0) this.#echo(passing.wave, passing.parent, passing.answers)
  }

  answerArrived(answer: Message, { survey }: Wave): void {
    const asking = this.#asking.get(survey)
    if (asking === undefined) return
    asking.events.answered(answer)
    if (++asking.received >= asking.expected) this.#end(survey, true)
  }

  totalArrived({ survey, answers }: Answered): void {
    const asking = this.#asking.get(survey)
    if (asking === undefined) return
    asking.expected = answers
    if (asking.received >= answers) this.#end(survey, true)
  }

  tick(): void {
    const nowMs = this.runtime.clock.nowMs()
    for (const [name, { lapsesMs }] of this.#passing) {
      if (lapsesMs > nowMs) break
      this.#passing.delete(name)
    }
  }

  #echo({ asker, survey }: Wave, parent: NodeId | undefined, answers: number): void {
    if (parent === undefined) this.router.toNodes([asker], { message: { type: 'answered', survey, answers } })
    else this.ports.send(parent, { message: { type: 'echo', asker, survey, answers } })
  }

  #end(survey: number, complete: boolean): void {
    const asking = this.#asking.get(survey)
    this.#asking.delete(survey)
    asking?.cancelTimeout()
    asking?.events.ended(complete)
  }
}

function nameOf({ asker, survey }: Wave | Echo): string {
  return `${keyOf(asker)} ${survey}`
}
