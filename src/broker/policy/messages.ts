export type PolicyMessage = Edition | Contents | Proclamation

/** Which policy the sender has. */
export interface Edition {
  readonly type: 'edition'
  readonly digest: string
  /** False for a new node, until it has the policy of a node for which this is true. */
  readonly isInformed: boolean
}

/** The ids of the sender's decrees. It is sent those that it lacks. */
export interface Contents {
  readonly type: 'contents'
  readonly ids: readonly string[]
  /** It is not answered in kind. */
  readonly isAnswer: boolean
}

export interface Proclamation {
  readonly type: 'proclamation'
  readonly decree: Uint8Array
  /** It has just been made, so the receiver's neighbours will lack it too. */
  readonly isNews: boolean
}
