/** The list only grows: what has gone stays in it, and so goes on failing the check. */
export function compareOffers(listed, offers) {
  const [before, now] = [listed.split('\n').filter(Boolean), new Set(offers)]
  const text = `${[...new Set([...before, ...now])].sort().join('\n')}\n`
  return { gone: before.filter((offer) => !now.has(offer)), text }
}
