import { Refusal } from './reasons.js'
import type { MqttSettings } from './settings.js'

/** Throws if a topic or a filter is longer or deeper than this gateway takes. */
export function checkExtent(kind: 'topic' | 'filter', name: string, { nameBytes, nameLevels }: MqttSettings): void {
  const reason = kind === 'topic' ? 'topicInvalid' : 'filterInvalid'
  if (name.length * 3 > nameBytes && Buffer.byteLength(name) > nameBytes) {
    throw new Refusal(reason, `A ${kind} is longer than ${nameBytes} bytes (limits.topic_length).`)
  }
  if (name.length >= nameLevels && name.split('/', nameLevels + 1).length > nameLevels) {
    throw new Refusal(reason, `A ${kind} has more than ${nameLevels} levels (limits.topic_depth).`)
  }
}
