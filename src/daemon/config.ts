import { dirname, resolve } from 'node:path'
import { TomlError } from 'smol-toml'
import type { z } from 'zod'
import { InputError } from '../../overlay/errors.js'
import { likeliest } from '../../overlay/spelling.js'
import { readText } from '../formats/text.js'
import { parseShallowToml } from '../formats/toml.js'
import { type Config, schema, sections, variableOf } from './config-schema.js'
import type { ListenerChoices } from './listeners.js'

export type Environment = Readonly<Record<string, string | undefined>>

/** Values as they were written, by section and key. */
export type Written = Record<string, Record<string, unknown>>

/** The wrong file can have a mistake on every line. */
const longestMessage = 4000

/** The file, if there is one, overruled by the environment. */
export async function readConfig(path: string | undefined, environment: Environment = {}): Promise<Config> {
  const doubts: string[] = []
  const written =
    path === undefined ? {} : parseToml(await readText(path, { warn: (doubt) => doubts.push(doubt) }), path)
  const overruling = writtenIn(environment)
  for (const [section, values] of Object.entries(overruling)) {
    if (typeof (written[section] ??= {}) === 'object') written[section] = { ...written[section], ...values }
  }
  const config = check(written, (section, key) =>
    overruling[section]?.[key] === undefined ? `In ${path ?? 'the environment'}, ` : `In ${variableOf(section, key)}, `,
  )
  const folder = dirname(path ?? '')
  for (const name of ['certificate', 'key', 'client_ca'] as const)
    config.tls[name] &&= resolve(folder, config.tls[name])
  config.multicast.token_file &&= resolve(folder, config.multicast.token_file)
  // A filter that was read in the wrong code page would silently match nothing.
  const filters = [
    ...config.delay_tolerance.carry,
    ...config.store.filters,
    ...config.mqtt.deny_subscribe,
    ...config.multicast.priority,
  ]
  const unsure = doubts.length > 0 ? filters.find((each) => /\P{ASCII}/u.test(each)) : undefined
  if (unsure === undefined || path === undefined) return config
  throw new InputError(`${path} is not valid UTF-8, so the filter "${unsure}" may be misread. Save the file as UTF-8.`)
}

/** As `readConfig`, for a file that the user has not named this time. */
export async function rememberedConfig(path: string | undefined, environment?: Environment): Promise<Config> {
  try {
    return await readConfig(path, environment)
  } catch (error) {
    if (!(error instanceof InputError) || path === undefined || !error.message.includes(path)) throw error
    const remedy = 'The node last ran with this file. To do without it, give --config another, which may be empty.'
    throw new InputError(`${error.message} ${remedy}`, { cause: error })
  }
}

/** A variable that begins like a section's must name one of its settings. An empty one counts as unset. */
export function writtenIn(environment: Environment): Written {
  const written: Written = {}
  for (const [variable, text] of Object.entries(environment)) {
    const [section, settings] =
      Object.entries(sections).find(([name]) => variable.startsWith(variableOf(name, ''))) ?? []
    if (section === undefined || settings === undefined || !text) continue
    const key = variable.slice(variableOf(section, '').length).toLowerCase()
    if (!Object.hasOwn(settings, key)) {
      const guess = likeliest(key, Object.keys(settings))
      const remedy = guess === undefined ? 'Unset it.' : `Did you mean ${variableOf(section, guess)}?`
      throw new InputError(`The environment's ${variable} is not a setting. ${remedy}`)
    }
    const isList = /^\s*\[\s*["'\]]/.test(text)
    written[section] = { ...written[section], [key]: isList ? parseToml(`list = ${text}`, variable).list : text }
  }
  return written
}

function parseToml(source: string, path: string): Written {
  try {
    return parseShallowToml(normalizedOutsideQuotes(source), path) as Written
  } catch (error) {
    if (!(error instanceof TomlError)) throw error
    const [cause = ''] = error.message.replace('Invalid TOML document: ', '').split('\n')
    throw new InputError(
      `Line ${error.line} of ${path} is not valid TOML (${cause}). ` +
        'Write each setting once, as in port = 1883 or age = "7d", with text in straight quotes.',
    )
  }
}

/** Holds flags and a program's options to the rules of the file. */
export function checkListeners({ mesh, mqtt, mqtts, websocket, http }: ListenerChoices): ListenerChoices {
  const checked = check({ mesh, mqtt, mqtts, websocket, http }, () => 'The option ')
  return { mesh, mqtt, mqtts: checked.mqtts, websocket: checked.websocket, http }
}

/** Text pasted from a web page brings no-break spaces, which TOML refuses. Within quotes they may be part of a topic. */
function normalizedOutsideQuotes(source: string): string {
  return source.replace(/#.*|"(?:\\.|[^"\\\n])*"?|'.*?'|[^#"']+/g, (piece) =>
    /^["']/.test(piece) ? piece : piece.normalize('NFKC'),
  )
}

function check(values: object, preamble: (section: string, key: string) => string): Config {
  const result = schema.safeParse(values, { reportInput: true })
  if (result.success) return result.data
  const message = result.error.issues
    .map((issue) => preamble(String(issue.path[0]), String(issue.path[1])) + describe(issue))
    .join(' ')
  throw new InputError(message.length > longestMessage ? `${message.slice(0, longestMessage)}…` : message)
}

function describe(issue: z.core.$ZodIssue): string {
  const path = issue.path.filter((step) => typeof step === 'string')
  if (issue.code === 'unrecognized_keys') return issue.keys.map((key) => describeUnknown(path[0], key)).join(' ')
  return `${path.join('.')} must be ${issue.message}, but is ${JSON.stringify(issue.input)}.`
}

function describeUnknown(parent: string | undefined, key: string): string {
  const keysOf = new Map(Object.entries(sections).map(([name, settings]) => [name, Object.keys(settings)]))
  const siblings = keysOf.get(parent ?? '') ?? [...keysOf.keys()]
  const homes = [...keysOf].filter(([, keys]) => keys.includes(key)).map(([name]) => `[${name}]`)
  const guess = likeliest(key, siblings)
  const unknown = `${parent === undefined ? key : `${parent}.${key}`} is not a setting.`
  if (homes.length > 0) return `${unknown} It belongs under ${homes.join(' or ')}.`
  return guess === undefined ? `${unknown} Known here: ${siblings.join(', ')}.` : `${unknown} Did you mean ${guess}?`
}
