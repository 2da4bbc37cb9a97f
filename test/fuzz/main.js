import { availableParallelism } from 'node:os'
import { Argument, InvalidArgumentError, program } from 'commander'
import { supervise } from './supervisor.js'
import { targets } from './targets.js'

const atLeast = (least, isWhole) => (text) => {
  const value = Number(text)
  if (value >= least && (isWhole ? Number.isInteger(value) : value < Infinity)) return value
  throw new InvalidArgumentError(`Give a ${isWhole ? 'whole ' : ''}number of at least ${least}.`)
}

program
  .name('npm run fuzz --')
  .description('Feeds the decoders with mutated input, and fails on a crash, a hang or growth.')
  .addArgument(new Argument('[targets...]', 'by default, all').choices(Object.keys(targets)))
  .option('--minutes <number>', 'for each target', atLeast(0.001, false), 10)
  .option('--jobs <number>', 'how many targets run side by side', atLeast(1, true), availableParallelism())
  .option('--seed <number>', 'by default, a new one', atLeast(0, true), Math.floor(Math.random() * 2 ** 31))
  .option('--case <number>', 'run only this case', atLeast(0, true))
  .parse()

const { minutes, jobs, seed, case: only } = program.opts()
const waiting = program.args.length > 0 ? [...program.args] : Object.keys(targets)
const extent = only === undefined ? { durationMs: minutes * 60_000 } : { first: only, cases: 1 }
console.log(`seed ${seed}: ${waiting.join(' ')}`)

async function work() {
  for (let name = waiting.shift(); name !== undefined; name = waiting.shift()) {
    const { cases, refusals, grownBytes, fault, index } = (await supervise({ names: [name], seed, ...extent })).at(-1)
    if (fault === undefined) {
      const growth = (grownBytes / 2 ** 20).toFixed(1)
      console.log(`${name.padEnd(12)} ${cases} cases, ${refusals} refused, ${growth} MiB grown`)
      continue
    }
    process.exitCode = 1
    const which = fault.startsWith('growth') || index < 0 ? `--minutes ${minutes}` : `--case ${index}`
    console.log(`${name.padEnd(12)} FAILED with ${fault}\nReplay: npm run fuzz -- ${name} --seed ${seed} ${which}`)
  }
}
await Promise.all(Array.from({ length: Math.min(jobs, waiting.length) }, work))
