export type { Link } from '../balancer/namespace/graph.js'
export type { StrategyName } from '../balancer/strategies.js'
export { DeniedError, InputError, LimitError, SedaxError } from '../overlay/errors.js'
export type { Box, Position } from '../overlay/plane.js'
export type { Log } from '../overlay/runtime.js'
export type { Gap, Properties } from './broker/gateway.js'
export type {
  DeliveryStatus,
  Location,
  MeshStatus,
  MoveStatus,
  NodeStatus,
  OriginStatus,
  TopicStatus,
  Whereabouts,
} from './broker/inspection.js'
export type { NamespacePart } from './broker/namespace/seating.js'
export type { Rules } from './broker/policy/entries.js'
export type { Reach } from './broker/policy/herald.js'
export type { BrokerSettings, Level, Metric } from './broker/settings.js'
export type { MeshDemand } from './broker/stores/measured.js'
export type { NodeDemand } from './broker/stores/messages.js'
export type { StorePlan } from './broker/stores/plan.js'
export type { NamespaceView } from './daemon/administration.js'
export {
  administer,
  type AdministerOptions,
  type Administrator,
  type Enacted,
  type Relinked,
  type UserOptions,
} from './daemon/administrator.js'
export { createMesh, invite } from './daemon/authority.js'
export { type Backup, type BackupOptions, backUp } from './daemon/backup/backup.js'
export { restore } from './daemon/backup/restore.js'
export { JoinError, StoppedError } from './daemon/errors.js'
export { type MeshNode, startNode } from './daemon/node.js'
export type {
  CreateMeshOptions,
  InviteOptions,
  ListenerOptions,
  MeshListenerOptions,
  NodeIdentity,
  NodeOptions,
  NodeSettings,
  OptionalListenerOptions,
  WebSocketOptions,
} from './daemon/options.js'
export type { MeshSettings, PolicyView, SealView, UserView } from './daemon/policy-view.js'
export type { PublishOptions } from './daemon/publishing.js'
export type { Reloaded } from './daemon/reloading.js'
export type { Message, SubscribeOptions, Subscription } from './daemon/subscription.js'
export type { ImportOptions, ImportSummary } from './daemon/user-import.js'
