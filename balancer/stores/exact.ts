import { entry } from '../../overlay/collections.js'
import type { Assignment, Problem } from './problem.js'

/** Solves a program in the CPLEX LP format, and gives its variables. Undefined unless they are proved optimal. */
export type Solver = (program: string) => ((variable: string) => number) | undefined

/**
 * The optimum, as an integer program. x is whether a node holds a topic, and y whether it is a store. For each reader and each number of
 * hops, z is whether the topic is farther away than that, which is Elloumi's form of the p-median problem.
 */
export function optimumOf(
  problem: Problem,
  solve: Solver,
  sites = [...problem.topology.names.keys()],
): Assignment | undefined {
  const { topology, rates, stores, capacity, replicas } = problem
  const x = (topic: number, site: number): string => `x${topic}_${site}`
  const highest = rates.reduce((most, ofTopic) => ofTopic.reduce((a, b) => Math.max(a, b), most), 0)
  const costs: string[] = []
  const rows = [`${sites.map((site) => `y${site}`).join(' + ')} <= ${stores}`]
  for (const site of sites) {
    rows.push(`${rates.map((_, topic) => x(topic, site)).join(' + ')} - ${capacity} y${site} <= 0`)
    rows.push(...rates.map((_, topic) => `${x(topic, site)} - y${site} <= 0`))
  }
  rates.forEach((ofTopic, topic) => {
    rows.push(`${sites.map((site) => x(topic, site)).join(' + ')} = ${replicas[topic] ?? 0}`)
    ofTopic.forEach((rate, reader) => {
      const rings = new Map<number, string[]>()
      for (const site of sites) entry(rings, topology.hopsTo(site)[reader] ?? 0, () => []).push(x(topic, site))
      const z = (hops: number): string => `z${topic}_${reader}_${hops}`
      for (let hops = 0; rate > 0 && hops < Math.max(...rings.keys()); hops++) {
        costs.push(`${(1000 * rate) / highest} ${z(hops)}`)
        rows.push(
          `${[z(hops), ...(rings.get(hops) ?? [])].join(' + ')} ${hops === 0 ? '>= 1' : `- ${z(hops - 1)} >= 0`}`,
        )
      }
    })
  })
  const whole = sites.flatMap((site) => [`y${site}`, ...rates.map((_, topic) => x(topic, site))])
  const valueOf = solve(['Minimize', costs.join('\n + '), 'Subject To', ...rows, 'Binary', ...whole, 'End'].join('\n'))
  return valueOf && rates.map((_, topic) => sites.filter((site) => valueOf(x(topic, site)) > 0.5))
}
