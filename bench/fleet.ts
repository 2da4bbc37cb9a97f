// A utility's fleet on three real daemons: many topics, many clients, overload, and growth without end.
// Arguments name the parts to run, and --help lists the flags. It needs Linux, and `ulimit -n` above 16,000.
import { Argument, Command, InvalidArgumentError, Option } from 'commander'
import { repeated, wholeNumber } from '../cli/flags.js'
import { catchUp } from './fleet/catch-up.js'
import { growth, things } from './fleet/growth.js'
import { overload } from './fleet/overload.js'
import { rates } from './fleet/rates.js'
import { filters, history, retained, subscribers } from './fleet/readers.js'
import { replay } from './fleet/replay.js'
import { roaming } from './fleet/roaming.js'
import { attempt, brokerNames, type Flags, Run } from './fleet/run.js'
import { machine } from './report.js'

const parts: Record<string, (run: Run) => Promise<void>> = {
  rates,
  replay,
  subscribers,
  retained,
  filters,
  history,
  roaming,
  'catch-up': catchUp,
  overload,
  growth: (run) => growth(run, namedThings.length > 0 ? namedThings : Object.keys(things)),
}

function counts(most: number): (text: string) => number[] {
  return (text) => text.split(',').map(wholeNumber(1, most))
}

function share(text: string): number {
  if (Number(text) > 0 && Number(text) <= 1) return Number(text)
  throw new InvalidArgumentError('Give a number above 0 and up to 1.')
}

const command = new Command('npm run bench:fleet --')
  .addArgument(
    new Argument('[part...]', 'what to run, and after growth what to grow (default: all)').choices([
      ...Object.keys(parts),
      ...Object.keys(things).filter((name) => !(name in parts)),
    ]),
  )
  .option('--scale <share>', 'shrink every count and time, to try the benchmark itself', share, 1)
  .option('--node-flag <flag>', "for the daemons' Node.js, such as --node-flag=--cpu-prof; may be repeated", repeated)
  .option('--config <file>', 'settings for the daemons, in place of the defaults')
  .option('--logs <folder>', "keep the daemons' logs there")
  .option('--topics <counts>', 'rates: with commas between', counts(1_000_000), [2000, 20_000, 100_000])
  .option('--rates <counts>', 'rates: messages a second, with commas between', counts(Infinity), [200, 1500, 3000])
  .option('--seconds <count>', 'rates: how long each lasts', wholeNumber(1), 15)
  .addOption(new Option('--broker <name>', 'rates: only this one').choices(brokerNames))
  .option(
    '--loads <file>',
    "replay: SciGRID's loads-p_set.csv (default: in scigrid-de under SEDAX_DATA or ../shared/data)",
  )
  .option('--hours <count>', 'replay: only the first so many (default: all)', wholeNumber(1))
  .option('--users <count>', 'roaming: how many the clients share', wholeNumber(1), 50)
  .option('--window <count>', 'overload: unacknowledged messages a connection, on average', wholeNumber(1, 10_000), 100)
  .option('--growth-seconds <count>', 'growth: the longest that one thing grows', wholeNumber(1), 3600)
  .parse()

// Some things share their name with a part, so what follows "growth" is a thing if it can be.
const growthAt = command.args.includes('growth') ? command.args.indexOf('growth') : Infinity
const isThing = (name: string, index: number): boolean => index > growthAt && name in things
const namedThings = command.args.filter(isThing)
const named = command.args.filter((name, index) => !isThing(name, index))
for (const name of named)
  if (!(name in parts)) command.error(`error: "${name}" is a thing to grow. Write: growth ${name}`)

// The daemons must be let go and stopped, even those that are being held to a share of a core.
const interruption = new AbortController()
for (const name of ['SIGINT', 'SIGTERM']) process.on(name, () => interruption.abort(new Error('Interrupted.')))

const run = new Run(command.opts<Flags>(), interruption.signal)
console.log(`Three processes on ${machine()}${run.flags.scale < 1 ? `, at ${run.flags.scale} of the full size` : ''}`)
for (const name of named.length > 0 ? named : Object.keys(parts)) {
  if (run.signal.aborted) break
  console.log(`\n# ${name}`)
  await attempt(async () => parts[name]?.(run))
}
