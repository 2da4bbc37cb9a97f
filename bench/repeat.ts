/** Calls `action` for each index below `count`, so many at a time, and starts no more after a failure. */
export async function repeat(count: number, action: (index: number) => Promise<unknown>, atOnce = 200): Promise<void> {
  let next = 0
  const work = async (): Promise<void> => {
    while (next < count) await action(next++)
  }
  await Promise.all(Array.from({ length: atOnce }, work)).finally(() => (next = count))
}
