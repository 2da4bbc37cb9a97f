import js from '@eslint/js'
import { defineConfig } from 'eslint/config'
import globals from 'globals'
import tseslint from 'typescript-eslint'

/** From the top down. A folder may import from its own row and from the rows below. */
const layers = [
  ['cli'],
  ['sims'],
  ['src/daemon'],
  ['src/mqtt', 'src/network', 'src/storage', 'src/openflow', 'src/formats'],
  ['src/broker'],
  ['balancer'],
  ['overlay'],
]
const core = ['src/broker', 'balancer', 'overlay']
const passedIn = 'The core gets its clock, randomness, links and store as arguments.'

const layerRules = layers.flatMap((row, depth) =>
  row.map((folder) => {
    const above = layers.slice(0, depth).flat()
    const patterns = above.map((name) => ({
      regex: `^(\\.\\./)+(src/)?${name.replace('src/', '')}/`,
      message: `${folder}/ lies below ${name}/, and imports point down only.`,
    }))
    if (depth > 1) patterns.push({ regex: '^(\\.\\./)+(src/)?index\\.js$', message: 'Import the module itself.' })
    if (core.includes(folder)) patterns.push({ regex: '^node:', message: passedIn })
    return { files: [`${folder}/**/*.{ts,tsx}`], rules: { 'no-restricted-imports': ['error', { patterns }] } }
  }),
)

export default defineConfig(
  { ignores: ['dist', 'coverage'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['test/**/*.ts'], extends: [tseslint.configs.recommended] },
  {
    files: ['**/*.ts', '**/*.tsx'],
    ignores: ['test/**'],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-confusing-void-expression': 'off',
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
    },
  },
  layerRules,
  {
    files: core.map((folder) => `${folder}/**/*.ts`),
    rules: {
      'no-restricted-globals': [
        'error',
        ...['Date', 'performance', 'process', 'Buffer', 'setTimeout', 'setInterval', 'setImmediate'].map((name) => ({
          name,
          message: passedIn,
        })),
      ],
      'no-restricted-properties': ['error', { object: 'Math', property: 'random', message: passedIn }],
    },
  },
)
