// What the compiler leaves undone: the schemas and the page's files are read at run time, and the command must be executable.
import { chmodSync, cpSync, existsSync, statSync } from 'node:fs'

cpSync('src', 'dist/src', {
  recursive: true,
  filter: (path) => statSync(path).isDirectory() || /\.(proto|html|css|svg)$|openapi\.json$/.test(path),
})
if (existsSync('dist/cli/main.js')) chmodSync('dist/cli/main.js', 0o755)
