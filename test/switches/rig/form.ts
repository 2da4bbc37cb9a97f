import { spawnSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { test } from 'vitest'
import { obstacle } from '../../faults/rig/namespace.js'

const packages = { 'ovs-vswitchd': 'openvswitch-switch', ethtool: 'ethtool' }

function switchObstacle(): string | undefined {
  for (const [tool, name] of Object.entries(packages)) {
    if (spawnSync(tool, ['--version']).error) return `${tool} is missing: install ${name}`
  }
  return existsSync('/dev/net/tun') ? undefined : 'a bridge in user space needs /dev/net/tun'
}

const reasonToSkip = obstacle() ?? switchObstacle()

/** A test that needs Open vSwitch in a namespace. Where there is none, it is skipped with the reason. */
export function switchTest(name: string, story: () => Promise<void>): void {
  test(name, ({ skip }) => (reasonToSkip === undefined ? story() : skip(reasonToSkip)))
}
