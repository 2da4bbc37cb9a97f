import type { RunRecord, Violation } from './record.js'

/** Promise 6. Two runs of one seed, one of them with wild wall clocks, look the same to every client. */
export function* checkWallClocksDecideNothing(steady: RunRecord, wild: RunRecord): Generator<Violation> {
  const [expected, actual] = [seenByClients(steady), seenByClients(wild)]
  const index = [...expected, undefined].findIndex((event, place) => event !== actual[place])
  if (index < 0) return
  const text = `with steady wall clocks: ${expected[index] ?? 'nothing'}; with wild ones: ${actual[index] ?? 'nothing'}`
  yield { promise: 6, kind: 'clock', text }
}

function seenByClients({ publications, subscribers }: RunRecord): string[] {
  return [
    ...publications.map(({ id, acknowledgedMs }) => `message ${id} acknowledged at ${acknowledgedMs ?? 'no time'}`),
    ...subscribers.flatMap(({ deliveries }, subscriber) =>
      deliveries.map(({ id, atMs }) => `message ${id} delivered to subscriber ${subscriber} at ${atMs}`),
    ),
  ]
}
