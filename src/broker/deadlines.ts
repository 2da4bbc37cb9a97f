import TinyQueue from 'tinyqueue'

interface Deadline<Key> {
  readonly key: Key
  /** Its place in the heap, which is never later than `dueMs`. */
  queuedMs: number
  dueMs: number
}

/** Withdrawn deadlines are cleared from the heap once they outnumber the others by this. */
const slack = 64

/** When each of many things is next due, so that finding those that are costs nothing for those that are not. */
export class Deadlines<Key> {
  readonly #current = new Map<Key, Deadline<Key>>()
  #heap = heapOf<Key>([])

  /** Replaces the key's deadline. Putting one off, as every renewal does, leaves the heap alone. */
  set(key: Key, dueMs: number): void {
    if (dueMs === Infinity) return this.delete(key)
    const known = this.#current.get(key)
    if (known !== undefined && known.queuedMs <= dueMs) return void (known.dueMs = dueMs)
    const deadline = { key, queuedMs: dueMs, dueMs }
    this.#current.set(key, deadline)
    this.#heap.push(deadline)
    this.#tidy()
  }

  /** Brings the key's deadline forward, if it is later. */
  hasten(key: Key, dueMs: number): void {
    this.set(key, Math.min(dueMs, this.#current.get(key)?.dueMs ?? Infinity))
  }

  delete(key: Key): void {
    if (this.#current.delete(key)) this.#tidy()
  }

  get earliest(): { readonly key: Key; readonly dueMs: number } | undefined {
    for (let top = this.#heap.peek(); top !== undefined; top = this.#heap.peek()) {
      const isCurrent = this.#current.get(top.key) === top
      if (isCurrent && top.queuedMs === top.dueMs) return top
      this.#heap.pop()
      top.queuedMs = top.dueMs
      if (isCurrent) this.#heap.push(top)
    }
    return undefined
  }

  /** Removes and returns those that are due by `nowMs`, the earliest first. */
  takeDue(nowMs: number, most = Infinity): Key[] {
    const due: Key[] = []
    for (let next = this.earliest; next && next.dueMs <= nowMs && due.length < most; next = this.earliest) {
      this.#current.delete(next.key)
      due.push(next.key)
    }
    return due
  }

  #tidy(): void {
    if (this.#heap.length > 2 * this.#current.size + slack) this.#heap = heapOf([...this.#current.values()])
  }
}

function heapOf<Key>(deadlines: Deadline<Key>[]): TinyQueue<Deadline<Key>> {
  return new TinyQueue(deadlines, (a, b) => a.queuedMs - b.queuedMs)
}
