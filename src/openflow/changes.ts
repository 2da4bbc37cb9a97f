import { addFlow, deleteFlow, type Flow, type Group, groupMod, type Request } from './encode.js'
import { type Entries, isTableMiss, portOfCookie, portOfGroup } from './entries.js'
import type { Tables } from './switch.js'
import { groupTypeAll } from './wire.js'

export interface Change {
  readonly request: Request
  /** The UDP port of the tree that it serves, or 0. */
  readonly port: number | undefined
}

/**
 * What turns the tables that a switch has into those that it should have, in steps that barriers must separate. Removal
 * comes first, so that the budget holds throughout, and a group comes before the entries that lead to it.
 */
export function changesFor(found: Tables, wanted: Entries, sparesOldTrees: boolean): Change[][] {
  const mayRemove = (port: number | undefined): boolean => port === 0 || (port !== undefined && !sparesOldTrees)
  const flowChange = (request: Request, cookie: bigint): Change => ({ request, port: portOfCookie(cookie) })
  const groupChange = (command: Parameters<typeof groupMod>[0], group: Group): Change => ({
    request: groupMod(command, group),
    port: portOfGroup(group.id),
  })
  const foundFlows = new Map(found.flows.map((flow) => [flow.cookie, flow]))
  const foundGroups = new Map(found.groups.map((group) => [group.id, group]))
  const wantedCookies = new Set(wanted.flows.map(({ cookie }) => cookie))
  const wantedIds = new Set(wanted.groups.map(({ id }) => id))
  // Ours would replace it.
  const hasForeignMiss = found.flows.some((flow) => isTableMiss(flow) && portOfCookie(flow.cookie) === undefined)

  const hasFlow = (flow: Flow): boolean =>
    (hasForeignMiss && isTableMiss(flow)) ||
    foundFlows.get(flow.cookie)?.instructions.equals(flow.instructions) === true
  const hasGroup = ({ id, buckets }: Group): boolean => {
    const group = foundGroups.get(id)
    const isAlike = group?.type === groupTypeAll && group.buckets.length === buckets.length
    return isAlike && buckets.every((bucket, index) => group.buckets[index]?.equals(bucket))
  }
  return [
    [
      ...[...foundFlows.keys()]
        .filter((cookie) => !wantedCookies.has(cookie) && mayRemove(portOfCookie(cookie)))
        .map((cookie) => flowChange(deleteFlow(cookie), cookie)),
      ...[...foundGroups.keys()]
        .filter((id) => !wantedIds.has(id) && mayRemove(portOfGroup(id)))
        .map((id) => groupChange('delete', { id, buckets: [] })),
    ],
    wanted.groups
      .filter((group) => !hasGroup(group))
      .map((group) => groupChange(foundGroups.has(group.id) ? 'modify' : 'add', group)),
    wanted.flows.filter((flow) => !hasFlow(flow)).map((flow) => flowChange(addFlow(flow), flow.cookie)),
  ]
}
