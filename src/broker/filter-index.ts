import { entry } from '../../overlay/collections.js'
import { isWildcard } from './topics.js'

class Branch<Value> {
  readonly values = new Set<Value>()
  readonly children = new Map<string, Branch<Value>>()
}

/** Finds the values whose filters match a topic, in time that depends on the topic and not on the number of filters. */
export class FilterIndex<Value> {
  /** A branch for each level of these would be a good part of what a connection costs. */
  readonly #exact = new Map<string, Set<Value>>()
  #root: Branch<Value> | undefined

  add(filter: string, value: Value): void {
    const values = isWildcard(filter)
      ? this.#branchOf(filter).values
      : entry(this.#exact, filter, () => new Set<Value>())
    values.add(value)
  }

  delete(filter: string, value: Value): void {
    const exact = this.#exact.get(filter)
    if (exact?.delete(value) && exact.size === 0) this.#exact.delete(filter)
    if (!exact && this.#root && prune(this.#root, filter.split('/'), value)) this.#root = undefined
  }

  /** A wildcard in the first level does not match a topic that starts with $ [MQTT-4.7.2-1]. */
  match(topic: string): Value[] {
    const found = [...(this.#exact.get(topic) ?? [])]
    if (this.#root === undefined) return found
    const levels = topic.split('/')
    if (topic.startsWith('$')) collect(this.#root.children.get(levels[0] ?? ''), levels, 1, found)
    else collect(this.#root, levels, 0, found)
    return found
  }

  #branchOf(filter: string): Branch<Value> {
    let branch = (this.#root ??= new Branch<Value>())
    for (const level of filter.split('/')) branch = entry(branch.children, level, () => new Branch<Value>())
    return branch
  }
}

function collect<Value>(branch: Branch<Value> | undefined, levels: string[], depth: number, found: Value[]): void {
  if (branch === undefined) return
  for (const value of branch.children.get('#')?.values ?? []) found.push(value)
  const level = levels[depth]
  if (level === undefined) {
    for (const value of branch.values) found.push(value)
    return
  }
  collect(branch.children.get(level), levels, depth + 1, found)
  collect(branch.children.get('+'), levels, depth + 1, found)
}

/** Returns whether the branch is left empty. */
function prune<Value>(branch: Branch<Value>, [level, ...deeper]: string[], value: Value): boolean {
  if (level === undefined) branch.values.delete(value)
  else {
    const child = branch.children.get(level)
    if (child !== undefined && prune(child, deeper, value)) branch.children.delete(level)
  }
  return branch.values.size + branch.children.size === 0
}
