/** The value under `key`, made and stored first if there is none. */
export function entry<Key, Value>(
  map: { get(key: Key): Value | undefined; set(key: Key, value: Value): unknown },
  key: Key,
  make: () => NoInfer<Value>,
): Value {
  let value = map.get(key)
  if (value === undefined) map.set(key, (value = make()))
  return value
}

/** Consecutive slices, each ending with the item that brings its weight to `size`. */
export function pages<Item>(items: Iterable<Item>, size: number, weigh: (item: Item) => number = () => 1): Item[][] {
  const all: Item[][] = []
  let room = 0
  for (const item of items) {
    if (room <= 0) {
      all.push([])
      room = size
    }
    all.at(-1)?.push(item)
    room -= weigh(item)
  }
  return all
}
