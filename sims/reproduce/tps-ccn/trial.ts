import { second } from '../../../overlay/runtime.js'
import { sum } from '../estimate.js'
import { deployMesh } from './mesh.js'
import { type Deployment, type Receipt, subscribers, tableTwo, topics, type Trial } from './scenario.js'
import { deployUdp } from './udp.js'

/** Three minutes each, which is several legs of a walk. So they are nearly independent samples. */
export const stretchesPerRun = 6

/** The totals for an equal part of a run's items, and of its time. */
export interface Stretch {
  /** The deliveries that there would be without loss. */
  readonly due: number
  /** By the paper's end of the test. */
  readonly deliveredInTime: number
  /** Also in overtime, so that no delay is left out for being long. */
  readonly delivered: number
  readonly delaySeconds: number
  readonly transmissions: number
}

export interface Outcome {
  readonly stretches: readonly Stretch[]
  /** How long the nodes of a reliable system roamed on after the test, until all was delivered or had expired. */
  readonly overtimeSeconds: number
  /** Deliveries that repeated an item, or came after a later one. */
  readonly disordered: number
}

/** One run of one setting. Worker threads call this too. */
export default async function perform(trial: Trial): Promise<Outcome> {
  const deployment = trial.system === 'UDP' ? deployUdp(trial) : await deployMesh(trial)
  const { timeline, radio } = deployment
  const startMs = timeline.nowMs
  const publishedMs = (item: number): number => startMs + (item + 1) * tableTwo.publishEveryMs
  const items = Math.floor(trial.publishingMs / tableTwo.publishEveryMs)
  const numbers = Array.from({ length: items }, (_, item) => item)
  for (const item of numbers) {
    timeline.at(publishedMs(item), () => {
      for (let topic = 0; topic < topics; topic++) deployment.publish(topic, item)
    })
  }

  const testMs = trial.publishingMs + tableTwo.restMs
  const transmissions: number[] = []
  for (let part = 1; part <= stretchesPerRun; part++) {
    const untilMs = startMs + (testMs * part) / stretchesPerRun
    await timeline.until('a stretch to end', () => timeline.nowMs >= untilMs, Infinity)
    transmissions.push(radio.transmissions - sum(transmissions))
  }
  const endMs = timeline.nowMs
  const isOver = (): boolean =>
    firstReceipts(deployment).length === items * subscribers.length ||
    timeline.nowMs >= endMs + tableTwo.reliabilityTimeoutMs
  if (trial.mode === 'reliable') await timeline.until('the last deliveries', isOver, Infinity, second)

  const receipts = firstReceipts(deployment)
  const stretches = transmissions.map((sent, part): Stretch => {
    const isWithin = (item: number): boolean => Math.floor((item * stretchesPerRun) / items) === part
    const own = receipts.filter(({ item }) => isWithin(item))
    return {
      due: numbers.filter(isWithin).length * subscribers.length,
      deliveredInTime: own.filter(({ atMs }) => atMs <= endMs).length,
      delivered: own.length,
      delaySeconds: sum(own.map(({ item, atMs }) => atMs - publishedMs(item))) / second,
      transmissions: sent,
    }
  })
  const overtimeSeconds = Math.round((timeline.nowMs - endMs) / second)
  return { stretches, overtimeSeconds, disordered: sum(deployment.receipts().map(countDisordered)) }
}

/** A repeat must not make up for a loss. */
function firstReceipts(deployment: Deployment): Receipt[] {
  return deployment.receipts().flatMap((own) => [...new Map(own.toReversed().map((one) => [one.item, one])).values()])
}

function countDisordered(receipts: readonly Receipt[]): number {
  return receipts.filter(({ item }, index) => item <= (receipts[index - 1]?.item ?? -1)).length
}
