import { spawnSync } from 'node:child_process'
import { expect, test } from 'vitest'
import { arpReply, arpRequest, virtualStation } from '../../src/openflow/arp.js'
import * as say from '../../src/openflow/encode.js'
import { standingFlows, treeEntries } from '../../src/openflow/entries.js'
import { beaconFrame } from '../../src/openflow/lldp.js'
import { planTree } from '../../src/openflow/tree.js'

const virtual = virtualStation('10.0.0.250')
const hosts = [1, 2].map((n) => ({ ip: `10.0.0.${n}`, mac: `02:00:00:00:00:0${n}`, switch: `s${n}`, port: n }))
const links = new Map([['s1', [{ from: { switch: 's1', port: 9 }, to: { switch: 's2', port: 9 } }]]])
const wish = { name: 'a', sender: '10.0.0.1:7884', members: ['10.0.0.2:7884'] }
const tree = planTree({ links, hosts: new Map(hosts.map((host) => [host.ip, host])) }, wish)
const { flows, groups } = treeEntries(virtual, 20_000, tree, 's1')
const [miss, unknownTree, arp, lldp] = standingFlows(virtual)
const beacon = beaconFrame(Buffer.alloc(32), virtual.mac, { from: { switch: '0000000000000001', port: 3 }, sentMs: 0 })

const toSender = 'set_field:02:00:00:00:00:01->eth_dst,set_field:10.0.0.1->ip_dst,set_field:7884->udp_dst'
const fromTree = 'set_field:02:5e:0a:00:00:fa->eth_src,set_field:10.0.0.250->ip_src,set_field:20000->udp_src'
const buckets = `type=all,bucket=actions=output:9,bucket=actions=${toSender},output:1`
const added = (flow: say.Flow, match: string, actions: string): [say.Request, string] => [
  say.addFlow(flow),
  `OFPT_FLOW_MOD: ADD priority=${match} cookie:0x${flow.cookie.toString(16)} actions=${actions}`,
]
const sentOut = (actions: string, bytes: number, frame: string) =>
  `OFPT_PACKET_OUT: in_port=CONTROLLER actions=${actions} data_len=${bytes} ${frame}`
const arpFrame = (to: string, operation: number, target: string) =>
  `arp,vlan_tci=0x0000,dl_src=${virtual.mac},dl_dst=${to},arp_spa=10.0.0.250,arp_tpa=10.0.0.1,arp_op=${operation},arp_sha=${virtual.mac},arp_tha=${target}`

const meanings: Record<string, [say.Request, string]> = {
  hello: [say.hello, 'OFPT_HELLO: version bitmap: 0x04'],
  'a failed hello': [say.incompatible, 'OFPT_ERROR: OFPHFC_INCOMPATIBLE sedax speaks OpenFlow 1.3 only'],
  'an echo': [say.echoReply(Buffer.from('hi')), 'OFPT_ECHO_REPLY: 2 bytes of payload 00000000 68 69 |hi |'],
  'a barrier': [say.barrier, 'OFPT_BARRIER_REQUEST:'],
  'the question for features': [say.featuresRequest, 'OFPT_FEATURES_REQUEST:'],
  'the question for ports': [say.portsRequest, 'OFPST_PORT_DESC request: port=ANY'],
  'the question for flows': [say.flowsRequest, 'OFPST_FLOW request: table=0'],
  'the question for groups': [say.groupsRequest, 'OFPST_GROUP_DESC request: group_id=ALL'],
  'the table-miss entry': added(miss, '0', 'NORMAL'),
  'the entry for unknown trees': added(unknownTree, '40000,ip,nw_dst=10.0.0.250', 'drop'),
  'the entry for ARP': added(arp, '40001,arp,arp_tpa=10.0.0.250', 'CONTROLLER:65535'),
  'the entry for LLDP': added(lldp, `40001,dl_src=${virtual.mac},dl_type=0x88cc`, 'CONTROLLER:65535'),
  "a tree's entry": added(flows[0], '40002,udp,nw_dst=10.0.0.250,tp_dst=20000', 'group:1591365152'),
  'the loopback entry': added(
    flows[1],
    '40003,udp,in_port=1,nw_src=10.0.0.1,nw_dst=10.0.0.250,tp_dst=20000',
    `group:1591365152,${fromTree},${toSender},IN_PORT`,
  ),
  'the removal of an entry': [
    say.deleteFlow(0x5edan),
    'OFPT_FLOW_MOD: DEL priority=0 cookie:0x5eda/0xffffffffffffffff actions=drop',
  ],
  'a new group': [say.groupMod('add', groups[0]), `OFPT_GROUP_MOD: ADD group_id=1591365152,${buckets}`],
  'a changed group': [say.groupMod('modify', groups[0]), `OFPT_GROUP_MOD: MOD group_id=1591365152,${buckets}`],
  'the removal of a group': [say.groupMod('delete', { id: 7, buckets: [] }), 'OFPT_GROUP_MOD: DEL group_id=7,type=all'],
  'an ARP request': [
    say.packetOut([1, 2], arpRequest(virtual, '10.0.0.1')),
    sentOut('output:1,output:2', 60, arpFrame('ff:ff:ff:ff:ff:ff', 1, '00:00:00:00:00:00')),
  ],
  'an ARP reply': [
    say.packetOut([1], arpReply(virtual, hosts[0])),
    sentOut('output:1', 60, arpFrame(hosts[0].mac, 2, hosts[0].mac)),
  ],
  'a beacon': [
    say.packetOut([3], beacon),
    sentOut('output:3', 96, `vlan_tci=0x0000,dl_src=${virtual.mac},dl_dst=01:80:c2:00:00:0e,dl_type=0x88cc`),
  ],
}

for (const [name, [request, meaning]] of Object.entries(meanings)) {
  test(`ovs-ofctl reads ${name} as it is meant`, ({ skip }) => {
    const hex = say.encode(request, 0x2a).toString('hex')
    const { error, stdout, stderr } = spawnSync('ovs-ofctl', ['ofp-print', hex, '2'], { encoding: 'utf8' })
    if (error) skip('ovs-ofctl is missing: install openvswitch-switch')
    // It exits with 0 whatever it is given, so only its whole text tells.
    const text = `${stdout}${stderr}`.replace(/\s+/g, ' ').trim()
    expect(text).toBe(meaning.replace(':', ' (OF1.3) (xid=0x2a):'))
  })
}
