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
export function pages<Item>(items: Iterable<Item>, size: number, weigh?: (item: Item) => number): Item[][] {
  return [...paging(items, size, weigh)]
}

/** As `pages`, but it takes no item before the page is asked for. */
export function* paging<Item>(
  items: Iterable<Item>,
  size: number,
  weigh: (item: Item) => number = () => 1,
): Generator<Item[]> {
  let [page, room] = [Array<Item>(), size]
  for (const item of items) {
    page.push(item)
    if ((room -= weigh(item)) > 0) continue
    yield page
    ;[page, room] = [[], size]
  }
  if (page.length > 0) yield page
}

/** It takes no more of the items than it returns. */
export function firstOf<Item>(items: Iterable<Item>, count: number): Item[] {
  const [page = []] = paging(items, count)
  return page
}

export function* chain<Item>(...parts: Iterable<Item>[]): Generator<Item> {
  for (const part of parts) yield* part
}
