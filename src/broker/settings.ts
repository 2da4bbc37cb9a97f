import { day, gibibyte, mebibyte, second } from '../../overlay/runtime.js'

export type { Level } from '../../balancer/load-model.js'

/** What an operator may choose for each node. */
export interface BrokerSettings {
  /** A message expires once its holders have seen this much time pass. */
  readonly retentionMs: number
  /** A topic that outgrows this loses its oldest messages. */
  readonly topicBytes: number
  /** A node that outgrows this loses the oldest messages of its largest topics. */
  readonly nodeBytes: number
  /** With 2, a lone gateway withholds acknowledgements instead of giving them for its one copy. */
  readonly minimumCopies: 1 | 2
  /** How long a subscription waits for a message that no node in reach holds, before it goes on without. */
  readonly gapWaitMs: number
  /** How much may wait for acknowledgement at this gateway before its publishers are held back. */
  readonly outboxBytes: number
}

export const defaultSettings: BrokerSettings = {
  retentionMs: 7 * day,
  topicBytes: 256 * mebibyte,
  nodeBytes: 4 * gibibyte,
  minimumCopies: 1,
  gapWaitMs: 10 * second,
  outboxBytes: 4 * mebibyte,
}

/** Payload and properties together. It is the same on every node, because each must be able to relay any message. */
export const messageBytesLimit = 4 * mebibyte
