import type { Cut, Split } from './cut.js'
import type { Effort } from './multilevel.js'
import type { Ranking } from './ranking.js'

export interface Run extends Effort {
  /** The most moves. */
  readonly iterations: number
  /** The run also ends after this many moves without a better cut. */
  readonly patience: number
  /** And at this count of steps. */
  readonly lastStep: number
  /** Imbalance below this share of the cost is discounted at first, which lets heavy names move. It fades as the steps run out. */
  readonly leniency: number
}

/** Up to this size, every move is tried in every iteration. */
const fullyTried = 32
const neighboursTried = 8
const favouritesTried = 6

/**
 * Tabu search from where `cut` stands: make the best move, even at a loss, and forbid its reversal for a while. Trying every move
 * each time is too slow for a large graph, so moves are ranked by what they did when last tried, and only the favourites, the
 * last move's neighbours and a few others in turn are tried again. The move that is made has always just been tried.
 */
export function* tabuSearch({ children, parents }: Ranking, cut: Cut, run: Run): Generator<void, Split> {
  const { steps, random } = run
  const { sides, totals } = cut
  const size = sides.length
  const [changes, triedAt, freeAt] = [new Float64Array(3 * size), new Int32Array(size).fill(-1), new Int32Array(size)]
  const firstStep = steps.taken
  let best: Split = { sides: sides.slice(), cost: cut.cost }
  let inSecond = sides.reduce((sum, side) => sum + side, 0)
  let [iteration, improvedAt, turn] = [0, 0, Math.floor(random() * size)]

  const favourite = (slack: number, triedSince: number): number => {
    const lead = (totals[0] ?? 0) - (totals[1] ?? 0)
    const base = ((totals[0] ?? 0) + (totals[1] ?? 0)) / 2 + (totals[2] ?? 0)
    const lastOfSide = (inSecond === 1 ? 2 : 0) | (inSecond === size - 1 ? 1 : 0)
    const record = best.cost * (1 - 1e-12)
    let chosen = -1
    let least = Infinity
    for (let name = 0; name < size; name++) {
      if ((triedAt[name] ?? 0) < triedSince) continue
      const first = changes[3 * name] ?? 0
      const second = changes[3 * name + 1] ?? 0
      // Equation 10 again, as half the work, the crossings, and one and a half times the imbalance.
      const work = base + (first + second) / 2 + (changes[3 * name + 2] ?? 0)
      const gap = Math.abs(lead + first - second)
      const score = work + 1.5 * (gap < slack ? (gap * gap) / slack / 2 : gap - slack / 2)
      if (score >= least || (lastOfSide >> (sides[name] ?? 0)) & 1) continue
      if ((freeAt[name] ?? 0) > iteration && work + 1.5 * gap >= record) continue
      chosen = name
      least = score
    }
    steps.taken += 3 * size
    return chosen
  }
  const inTurn = (count: number): number[] => Array.from({ length: count }, () => turn++ % size)

  const everyName = inTurn(size)
  let toTry = everyName
  while (iteration < run.iterations && iteration - improvedAt < run.patience && steps.taken < run.lastStep) {
    const left = 1 - Math.max((steps.taken - firstStep) / (run.lastStep - firstStep), iteration / run.iterations)
    const slack = run.leniency * best.cost * left ** 3
    let chosen = -1
    for (let index = 0; index < toTry.length + favouritesTried; index++) {
      // A graph too large to try each name once keeps half of its steps for moves.
      if (iteration === 0 && 2 * steps.taken > firstStep + run.lastStep) index = Math.max(index, toTry.length)
      const name = toTry[index] ?? favourite(slack, 0)
      if (name < 0) break
      if (triedAt[name] === iteration) {
        if (index < toTry.length) continue
        chosen = name
        break
      }
      cut.move(name)
      while (!cut.settle()) yield
      cut.undo(changes)
      triedAt[name] = iteration
    }
    if (chosen < 0) chosen = favourite(slack, iteration)
    iteration++
    if (steps.take(300)) yield
    if (chosen < 0) continue
    cut.move(chosen)
    while (!cut.settle()) yield
    cut.keep()
    inSecond += sides[chosen] ? 1 : -1
    for (let at = 3 * chosen; at < 3 * chosen + 3; at++) changes[at] = -(changes[at] ?? 0)
    freeAt[chosen] = iteration + 1 + Math.floor(random() * (2 * Math.sqrt(size) + size / 10))
    if (cut.cost < best.cost) [best, improvedAt] = [{ sides: sides.slice(), cost: cut.cost }, iteration]
    if (size <= fullyTried) continue
    const near = [...(parents[chosen] ?? []), ...(children[chosen] ?? [])]
    const from = Math.floor(random() * Math.max(0, near.length - neighboursTried + 1))
    toTry = [...near.slice(from, from + neighboursTried), ...inTurn(2)]
  }
  return best
}
