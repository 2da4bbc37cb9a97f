import { type Coordinate, sameCoordinate } from '../../../overlay/plane.js'
import type { SurveyEvents } from '../../../overlay/surveys.js'
import type { Context } from '../context.js'
import type { BrokerMessage } from '../messages.js'
import type { Delegation } from './delegation.js'
import type { Directory } from './directory.js'

/**
 * Surveys a topic wherever it is: at its home, then where it came from, then where it lives, and on if it has moved again.
 * That is the order in which its messages travel, so none slips between two surveys.
 */
export function followTrail(
  { overlay, placement }: Context,
  directory: Directory,
  { topic, hops }: { readonly topic: string; readonly hops: number },
  questionAt: (at: Coordinate) => BrokerMessage,
  events: SurveyEvents<BrokerMessage>,
): void {
  let followed: Delegation | undefined
  const visit = (around: Coordinate, next?: Coordinate): void =>
    overlay.ask({ around, hops }, questionAt(around), {
      answered: (answer) =>
        answer.type === 'moved' ? directory.learn(topic, answer.delegation) : events.answered(answer),
      ended: (complete) => {
        const { delegation } = placement.of(topic)
        if (complete && next !== undefined) return visit(next)
        if (!complete || delegation === undefined || delegation === followed) return events.ended(complete)
        followed = delegation
        if (sameCoordinate(delegation.from, around)) visit(delegation.at)
        else visit(delegation.from, delegation.at)
      },
    })
  visit(placement.of(topic).home)
}
