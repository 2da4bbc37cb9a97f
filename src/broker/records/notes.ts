/** A change to one note. Null deletes it. */
export type Change = readonly [key: string, value: unknown]

/** The part of a record that changes with every message. A value is plain data, and is replaced instead of being changed. */
export class Notes {
  /** Called at the first change after each `takeChanges`. */
  changed: () => void = () => undefined
  readonly #values = new Map<string, unknown>()
  readonly #dirty = new Set<string>()

  get hasChanges(): boolean {
    return this.#dirty.size > 0
  }

  get(key: string): unknown {
    return this.#values.get(key)
  }

  set(key: string, value: unknown): void {
    if (value !== null) this.#values.set(key, value)
    else if (!this.#values.delete(key)) return
    const isFirst = this.#dirty.size === 0
    this.#dirty.add(key)
    if (isFirst) this.changed()
  }

  delete(key: string): void {
    this.set(key, null)
  }

  /** In the order in which they were first set, with the prefix taken off the keys. The caller knows what it keeps there. */
  under<Value>(prefix: string): [rest: string, value: Value][] {
    const found = [...this.#values].filter(([key]) => key.startsWith(prefix))
    return found.map(([key, value]) => [key.slice(prefix.length), value as Value])
  }

  /** With `all`, what it takes to build the notes from nothing. */
  takeChanges(all: boolean): Change[] {
    const changes = all ? [...this.#values] : Array.from(this.#dirty, (key): Change => [key, this.get(key) ?? null])
    this.#dirty.clear()
    return changes
  }
}
