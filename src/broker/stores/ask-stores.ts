import { keyOf } from '../../../overlay/plane.js'
import type { SurveyEvents } from '../../../overlay/surveys.js'
import type { Context } from '../context.js'
import type { BrokerMessage } from '../messages.js'

/** Surveys the stores that advertise a topic. If one has gone, the whole mesh is asked, since the next one's advert may be yet to come. */
export function askStores(
  { overlay, adverts }: Context,
  topic: string,
  question: () => BrokerMessage,
  events: SurveyEvents<BrokerMessage>,
): void {
  const silent = new Map(adverts.for(topic).map((advert) => [keyOf(advert.store), advert]))
  let [left, isComplete] = [silent.size, true]
  if (left === 0) return events.ended(true)
  for (const { store, hasCell } of [...silent.values()]) {
    overlay.ask({ around: store, hops: hasCell ? 0 : 1 }, question(), {
      answered(answer) {
        if (answer.type === 'holdings' && answer.holder && answer.isStore) silent.delete(keyOf(answer.holder))
        events.answered(answer)
      },
      ended(complete) {
        isComplete &&= complete
        if (--left > 0) return
        if (isComplete && silent.size === 0) events.ended(true)
        else overlay.ask('mesh', question(), events)
      },
    })
  }
}
