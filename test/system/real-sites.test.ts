import { expect } from 'vitest'
import { areaOf, boxAround, project } from '../../overlay/plane.js'
import { simulatedMesh } from '../../sims/index.js'
import { readSites } from '../../src/formats/sites.js'
import { expectOverlayToBeRight, expectOverlayToSurviveChurn } from '../overlay/brute-force.js'
import { longTest } from '../support/form.js'
import { dataFile } from './data.js'

longTest.each([
  ['scigrid-de/buses.csv', 585],
  ['rts-gmlc/bus.csv', 73],
])('the overlay equals brute force on %s, through joins, leaves and failures', async (file, count) => {
  const { sites } = await readSites(dataFile(file))
  const lattice = areaOf(boxAround(sites))
  const points = sites.map((site) => project(lattice, site))
  const mesh = await simulatedMesh({ nodes: points, lattice })
  expect(mesh.nodes).toHaveLength(count)
  await expectOverlayToBeRight(mesh, 1000)
  await expectOverlayToSurviveChurn(mesh, 1, points.slice(0, 20))
})
