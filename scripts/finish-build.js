// What the compiler leaves undone: the schemas are read at run time, and the command must be executable.
import { chmodSync, cpSync, existsSync, statSync } from 'node:fs'

cpSync('src', 'dist/src', {
  recursive: true,
  filter: (path) => statSync(path).isDirectory() || path.endsWith('.proto'),
})
if (existsSync('dist/cli/main.js')) chmodSync('dist/cli/main.js', 0o755)
