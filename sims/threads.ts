import type { Piscina } from 'piscina'

/** Threads that each run the default export of the module at `url`. */
export async function startThreads<Task, Result>(url: URL, count: number): Promise<Piscina<Task, Result>> {
  const { Piscina } = await import('piscina')
  // Threads would inherit the caller's Node flags, and some, such as --input-type, keep them from starting.
  return new Piscina<Task, Result>({ filename: url.href, minThreads: count, maxThreads: count, execArgv: [] })
}

/** Works through `items` with `lanes` of them under way at a time. */
export async function inLanes<Item>(
  items: Iterator<Item> & Iterable<Item>,
  lanes: number,
  work: (item: Item) => Promise<void>,
): Promise<void> {
  const lane = async (): Promise<void> => {
    for (const item of items) await work(item)
  }
  await Promise.all(Array.from({ length: lanes }, lane))
}
