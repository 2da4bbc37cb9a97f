import { Graph, type Link } from '../../../balancer/namespace/graph.js'
import { InputError } from '../../../overlay/errors.js'
import type { Change } from '../policy/entries.js'
import { Keyring } from '../policy/keyring.js'
import type { Policy } from '../policy/policy.js'
import { checkTopic, matches } from '../topics.js'

/** The name of a link's entry in the policy. No topic has a zero byte. */
export function entryOfLink([parent, child]: Link): string {
  return `${parent}\0${child}`
}

/** The oldest link comes first. */
export function graphOf(policy: Policy): Graph {
  return new Graph(policy.all('link').map(([name]) => name.split('\0') as unknown as Link))
}

/**
 * The changes that add those of `links` that are new and, with `replace`, remove all others. `meshMs` is the mesh's clock.
 * Throws if the namespace cannot take them.
 */
export function linking(policy: Policy, links: readonly Link[], meshMs: number, replace = false): Change[] {
  const standing = graphOf(policy).links
  const added = new Graph(links).links.filter((link) => policy.get('link', entryOfLink(link)) === undefined)
  const graph = new Graph(replace ? links : [...standing, ...added])
  graph.checkSize()
  const { inForce } = new Keyring(policy)
  for (const [parent, child] of added) {
    for (const name of [parent, child]) checkTopic(name)
    const seal = inForce.find(({ filter }) => matches(filter, child) && !matches(filter, parent))
    if (seal === undefined) continue
    throw new InputError(
      `${child} is under the seal ${seal.filter}, and its parent ${parent} is not. Choose one that is.`,
    )
  }
  graph.checkAcyclic(added)
  const kept = new Set(graph.links.map(entryOfLink))
  const dropped = standing.filter((link) => !kept.has(entryOfLink(link)))
  return [
    ...unlinking(policy, dropped),
    ...added.map((link): Change => ['link', entryOfLink(link), { sinceMs: meshMs }]),
  ]
}

/** Throws for a link that the namespace does not have. */
export function unlinking(policy: Policy, links: readonly Link[]): Change[] {
  return new Graph(links).links.map(([parent, child]) => {
    const name = entryOfLink([parent, child])
    if (policy.get('link', name) !== undefined) return ['link', name, null]
    throw new InputError(`There is no link from ${parent} to ${child}. See "sedax namespace show".`)
  })
}
