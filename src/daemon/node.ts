import { setMaxListeners } from 'node:events'
import { type Administration, administrationOf, audited } from './administration.js'
import { startDaemon } from './daemon.js'
import { StoppedError } from './errors.js'
import type { NodeIdentity, NodeOptions } from './options.js'
import { type PublishOptions, PublishQueue } from './publishing.js'
import type { Reloaded } from './reloading.js'
import { BufferedSubscription, type SubscribeOptions, type Subscription } from './subscription.js'
import { unlessAborted } from './waiting.js'

/** A node that runs in this process. */
export interface MeshNode extends NodeIdentity, Administration {
  /** Where its listeners are reached from this machine, if they were asked for. */
  readonly mqttUrl: string | undefined
  readonly mqttsUrl: string | undefined
  readonly websocketUrl: string | undefined
  readonly httpUrl: string | undefined
  /** What it may use, by `limits.memory` or its default. */
  readonly memoryBytes: number
  /**
   * Resolves once the message is synced on the topic's replicas, and waits while the gateway is full. Messages on one
   * topic are delivered in the order of the calls, whether or not each is awaited. Rejects with `LimitError` if the
   * topic's replicas are full.
   */
  publish(topic: string, payload: string | Uint8Array, options?: PublishOptions): Promise<void>
  /** Resolves once every message published from then on will be delivered. The filter may have `+` and `#`. */
  subscribe(filter: string, options?: SubscribeOptions): Promise<Subscription>
  /**
   * Reads the configuration file and the TLS files again. It rejects, and changes no setting, if the configuration has a
   * mistake. If the TLS files are of no use, the node logs why and keeps the earlier ones.
   */
  reload(): Promise<Reloaded>
  /** Ends the subscriptions, waits briefly for acknowledgements and clients' wills, and rejects what is pending with `StoppedError`. */
  stop(): Promise<void>
}

/** Resolves once the node is ready: its neighbourhood has settled, or it has run before and finds itself alone. */
export async function startNode(options: NodeOptions): Promise<MeshNode> {
  const daemon = await startDaemon(options)
  const { broker } = daemon
  const queue = new PublishQueue(broker)
  const subscriptions = new Set<Subscription>()
  const running = new AbortController()
  setMaxListeners(0, running.signal)
  let stopping: Promise<void> | undefined

  async function whileRunning<Result>(work: () => Promise<Result>): Promise<Result> {
    running.signal.throwIfAborted()
    return unlessAborted(work(), running.signal)
  }

  async function subscribe(filter: string, options: SubscribeOptions): Promise<Subscription> {
    options.signal?.throwIfAborted()
    const subscription = new BufferedSubscription(broker, filter, options, () => subscriptions.delete(subscription))
    subscriptions.add(subscription)
    await unlessAborted(subscription.started, options.signal)
    return subscription
  }

  async function stop(): Promise<void> {
    running.abort(new StoppedError('The node has stopped. Start it again to use it.'))
    queue.close()
    for (const subscription of subscriptions) subscription.close()
    try {
      await daemon.stop()
    } finally {
      queue.abandon()
    }
  }

  return {
    id: daemon.id,
    name: daemon.name,
    mqttUrl: daemon.mqttUrl,
    mqttsUrl: daemon.mqttsUrl,
    websocketUrl: daemon.websocketUrl,
    httpUrl: daemon.httpUrl,
    get memoryBytes() {
      return broker.memory.budgetBytes
    },
    publish: (topic, payload, options) => queue.publish(topic, payload, options),
    subscribe: (filter, options = {}) => whileRunning(() => subscribe(filter, options)),
    ...audited(administrationOf(broker, whileRunning), daemon.audit),
    reload: () => whileRunning(() => daemon.reload()),
    stop: () => (stopping ??= stop()),
  }
}
