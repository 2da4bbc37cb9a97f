/** The names by which sedax carries history and notices over plain MQTT. The gateway and `sedax sub` share them. */

/** User properties of a SUBSCRIBE. The terms of `src/formats/window.ts` stand after this. */
export const propertyPrefix = 'sedax-'
export const namesProperty = 'sedax-names'

/** The user property that each delivery then has: its origin, its sequence and its time in Unix milliseconds, with spaces between. */
export const nameProperty = 'sedax-name'

/** A user property of a delivery that comes after its successors. */
export const lateProperty = 'sedax-late'

/** A user property of a delivery that comes under a name below the one that it was published to. */
export const publishedToProperty = 'sedax-published-to'

/** Follows the last delivery of a subscription with an end. Its payload is `{"filter"}`. */
export const endTopic = '$sedax/end'

/** Stands where messages were passed over. Its payload is `{"filter","topic","origin","first","count","reason"}`. */
export const missedTopic = '$sedax/missed'

export function isForNotices(filter: string): boolean {
  return filter.startsWith('$sedax/')
}
