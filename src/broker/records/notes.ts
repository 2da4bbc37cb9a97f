/** A change to one note. Null deletes it. */
export type Change = readonly [key: string, value: unknown]

/** Of the heap, beside its key. Nearly all notes are positions. */
const noteHeapBytes = 240

/** The part of a record that changes with every message. A value is plain data, and is replaced instead of being changed. */
export class Notes {
  /** Called at the first change after each `takeChanges`. */
  changed: () => void = () => undefined
  readonly #values = new Map<string, unknown>()
  readonly #dirty = new Set<string>()
  #heapBytes = 0

  /** `resized` is told what they take of the heap. */
  constructor(private readonly resized?: (heapBytes: number) => unknown) {}

  get hasChanges(): boolean {
    return this.#dirty.size > 0
  }

  get(key: string): unknown {
    return this.#values.get(key)
  }

  set(key: string, value: unknown): void {
    const { size } = this.#values
    if (value !== null) this.#values.set(key, value)
    else if (!this.#values.delete(key)) return
    if (size !== this.#values.size)
      this.resized?.((this.#heapBytes += (this.#values.size - size) * (noteHeapBytes + key.length)))
    const isFirst = this.#dirty.size === 0
    this.#dirty.add(key)
    if (isFirst) this.changed()
  }

  delete(key: string): void {
    this.set(key, null)
  }

  /** In the order in which they were first set, with the prefix taken off the keys. The caller knows what it keeps there. */
  under<Value>(prefix: string): [rest: string, value: Value][] {
    const found: [string, Value][] = []
    for (const [key, value] of this.#values)
      if (key.startsWith(prefix)) found.push([key.slice(prefix.length), value as Value])
    return found
  }

  /** With `all`, what it takes to build the notes from nothing. */
  takeChanges(all: boolean): Change[] {
    const changes = all ? [...this.#values] : Array.from(this.#dirty, (key): Change => [key, this.get(key) ?? null])
    this.#dirty.clear()
    return changes
  }
}
