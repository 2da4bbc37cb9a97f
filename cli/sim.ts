import { Command } from 'commander'
import { simDashboardCommand } from './sim-dashboard.js'
import { simLoadCommand } from './sim-load.js'
import { simMeshCommand } from './sim-mesh.js'
import { simReproduceCommand } from './sim-reproduce.js'

export function simCommand(): Command {
  return new Command('sim')
    .description('simulate meshes in this process')
    .addCommand(simDashboardCommand())
    .addCommand(simMeshCommand())
    .addCommand(simLoadCommand())
    .addCommand(simReproduceCommand())
}
