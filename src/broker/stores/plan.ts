import { InputError } from '../../../overlay/errors.js'
import type { NodeId } from '../../../overlay/member.js'
import type { Change } from '../policy/entries.js'
import type { Policy } from '../policy/policy.js'
import { checkTopic } from '../topics.js'

/** A store writes the names of its topics with every commit. */
const mostPlannedTopics = 1000

/** Which nodes are stores, and the topics that each begins with. */
export interface StorePlan {
  /** The most topics that one of them may be given. */
  readonly capacity: number
  readonly stores: readonly { readonly id: NodeId; readonly topics: readonly string[] }[]
}

/** As the policy has it. `id` tells it from earlier plans. */
export interface SignedPlan extends StorePlan {
  readonly id: number
}

export function planOf(policy: Policy): SignedPlan | undefined {
  return policy.get('plan', 'stores')
}

/** Null ends the plan. Throws for one that no store could follow. */
export function planning(plan: StorePlan | null, id: number): Change[] {
  if (plan === null) return [['plan', 'stores', null]]
  const { capacity } = plan
  const stores = plan.stores.map(({ id, topics }) => ({ id, topics: [...new Set(topics)] }))
  if (!Number.isInteger(capacity) || capacity < 1 || capacity > mostPlannedTopics) {
    throw new InputError(
      `A plan can give a store 1 to ${mostPlannedTopics} topics, not ${capacity}. For more, set its store.filters.`,
    )
  }
  if (new Set(stores.map(({ id }) => id)).size < stores.length)
    throw new InputError('The plan names a store twice. List each once.')
  for (const { id, topics } of stores) {
    for (const topic of topics) checkTopic(topic)
    if (topics.length > capacity)
      throw new InputError(`The plan gives ${id} ${topics.length} topics, past its capacity of ${capacity}.`)
  }
  return [['plan', 'stores', { id, capacity, stores }]]
}
