// Makes sedax-VERSION-linux-CPU.tar.gz, which holds all that a gateway needs to install with no registry.
import { execFileSync } from 'node:child_process'
import { chmodSync, cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { Command, Option } from 'commander'

const { cpu, node, out } = new Command('npm run bundle --')
  .addOption(new Option('--cpu <cpu>', "the gateway's processor").choices(['x64', 'arm64']).default(process.arch))
  .option('--node <file>', 'a Node executable for that processor, to put in the bundle')
  .option('--out <dir>', 'where the bundle goes', '.')
  .parse()
  .opts()

const root = resolve(import.meta.dirname, '..')
const { version, files } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
const name = `sedax-${version}-linux-${cpu}`
const stage = mkdtempSync(join(tmpdir(), 'sedax-bundle-'))
const folder = join(stage, name)
try {
  const excluded = files.filter((path) => path.startsWith('!')).map((path) => join(root, path.slice(1)))
  for (const path of ['package.json', 'package-lock.json', 'README.md', 'LICENSE', ...files]) {
    if (path.startsWith('!')) continue
    cpSync(join(root, path), join(folder, path), { recursive: true, filter: (source) => !excluded.includes(source) })
  }
  // Nothing compiles at install, so the packages of any platform can be fetched on any other.
  const flags = ['--omit=dev', '--ignore-scripts', '--prefer-offline', '--loglevel=error', '--os=linux', '--libc=glibc']
  execFileSync('npm', ['ci', ...flags, `--cpu=${cpu}`], { cwd: folder, stdio: ['ignore', 'ignore', 'inherit'] })
  if (node !== undefined) {
    cpSync(node, join(folder, 'node'), { dereference: true })
    chmodSync(join(folder, 'node'), 0o755)
  }
  mkdirSync(out, { recursive: true })
  const archive = resolve(out, `${name}.tar.gz`)
  execFileSync('tar', ['--create', '--gzip', '--file', archive, '--directory', stage, name])
  console.log(archive)
} finally {
  rmSync(stage, { recursive: true, force: true })
}
