import { checkIslandsKeepWorking } from '../../../sims/checkers/islands-keep-working.js'
import { checkLossIsNeverSilent } from '../../../sims/checkers/loss-is-never-silent.js'
import { checkOnceAndInOrder } from '../../../sims/checkers/once-and-in-order.js'
import type { Calm, ClientRecord, Publication, SubscriberRecord, Violation } from '../../../sims/checkers/record.js'
import { defaultSettings } from '../../../src/broker/settings.js'

/** The simulator's checkers that need no look at the disks. */
const checkers = [checkOnceAndInOrder, checkIslandsKeepWorking, checkLossIsNeverSilent]

class SentMessage implements Publication {
  readonly publishedMs = performance.now()
  acknowledgedMs: number | undefined
  readonly hasExpired = false

  constructor(
    readonly id: number,
    readonly topic: string,
    readonly gateway: string,
    readonly connection: number,
  ) {}

  /** A client cannot see disks, so it takes its gateway at its word. That leaves no excuse for a missing message. */
  get heldSinceMs(): Map<string, number> {
    return new Map(this.acknowledgedMs === undefined ? [] : [[this.gateway, this.acknowledgedMs]])
  }

  get everHeldBy(): Set<string> {
    return new Set(this.heldSinceMs.keys())
  }
}

/** What the clients of a real mesh did and saw, in the form that the simulator keeps. Nodes go by their names. */
export class History implements ClientRecord {
  readonly settings = defaultSettings
  readonly publications: Publication[] = []
  readonly subscribers: SubscriberRecord[] = []
  readonly calms: Calm[] = []

  /** `payloadBytes` is a multiple of four. */
  constructor(readonly payloadBytes = 100) {}

  publish(topic: string, gateway: string, connection: number): Publication {
    const publication = new SentMessage(this.publications.length, topic, gateway, connection)
    this.publications.push(publication)
    return publication
  }

  violations(): Violation[] {
    return checkers.flatMap((check) => [...check(this)])
  }
}
