import { Command } from 'commander'
import { simMeshCommand } from './sim-mesh.js'

export function simCommand(): Command {
  return new Command('sim').description('simulate meshes in this process').addCommand(simMeshCommand())
}
