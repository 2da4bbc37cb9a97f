import { z } from 'zod'
import { adminRoutes } from '../../dist/src/daemon/admin-routes.js'
import { probes } from '../../dist/src/daemon/admin-server.js'
import { checker, exportsOf, routesFile } from './declarations.js'
import { schemaOf } from './json-schema.js'
import { code, page, table } from './markdown.js'

const tokens = { open: 'none', readonly: 'either', admin: 'admin' }
const json = (schema) => ({ 'application/json': { schema } })
const refusal = {
  description:
    '400 for a mistake, 401 or 403 for the token or the origin, 413 for too long a body, 503 if the mesh cannot do it now',
  content: json({ type: 'object', properties: { error: { type: 'string' } }, required: ['error'] }),
}

export function http() {
  const answers = checker.getDeclaredTypeOfSymbol(exportsOf(routesFile).get('Answers'))
  const schemas = {}
  const routes = [
    ...Array.from(probes, ([path, { summary }]) => ({
      path,
      summary,
      method: 'GET',
      access: 'open',
      answer: { type: 'object' },
    })),
    ...Object.entries(adminRoutes).map(([path, route]) => ({
      ...route,
      path,
      body: route.body && { ...z.toJSONSchema(route.body), $schema: undefined },
      answer: route.mediaTypes ? undefined : schemaOf(checker.getTypeOfSymbol(answers.getProperty(path)), schemas),
    })),
  ]
  const description = {
    openapi: '3.1.0',
    info: {
      title: 'sedax',
      version: '1',
      description: 'The HTTP API of one node. Later releases may add routes and fields.',
    },
    paths: Object.fromEntries(
      routes.map((route) => [route.path, { [route.method.toLowerCase()]: operationOf(route) }]),
    ),
    components: {
      securitySchemes: {
        token: { type: 'http', scheme: 'bearer', description: "admin.token or readonly.token, from the node's folder" },
      },
      responses: { refusal },
      schemas,
    },
  }
  const fieldsOf = (schema = {}, prefix = '') => {
    const { properties = {}, items, anyOf = [] } = schemas[schema.$ref?.split('/').at(-1)] ?? schema
    return [
      ...Object.entries(properties).flatMap(([name, each]) => [prefix + name, ...fieldsOf(each, `${prefix}${name}.`)]),
      ...[items || [], anyOf].flat().flatMap((each) => fieldsOf(each, prefix)),
    ]
  }
  const takes = ({ query = {}, body }) => [...Object.keys(query), ...fieldsOf(body)]
  const text = page(
    'The HTTP API',
    '[The guide](../http-api.md) has the tokens and the errors. Every node serves the full description as `/openapi.json`.',
    table(
      ['Route', 'Token', 'Gives or does', 'Query or body'],
      routes.map((route) => [
        code(`${route.method} ${route.path}`),
        tokens[route.access],
        route.summary,
        takes(route).map(code).join(', '),
      ]),
    ),
  )
  const offers = routes.flatMap((route) =>
    [
      `token ${tokens[route.access]}`,
      ...takes(route).map((name) => `takes ${name}`),
      ...fieldsOf(route.answer).map((name) => `gives ${name}`),
    ].map((offer) => `route ${route.method} ${route.path} ${offer}`),
  )
  return {
    files: {
      'docs/reference/http-api.md': text,
      'src/daemon/openapi.json': `${JSON.stringify(description, null, 2)}\n`,
    },
    offers,
  }
}

function operationOf({ path, summary, access, query = {}, body, answer, mediaTypes = [] }) {
  const content = answer ? json(answer) : Object.fromEntries(mediaTypes.map((type) => [type, {}]))
  return {
    operationId: path.split('/').at(-1),
    summary,
    description: access === 'admin' ? 'It needs the admin token.' : undefined,
    security: access === 'open' ? [] : [{ token: [] }],
    parameters: Object.entries(query).map(([name, description]) => ({
      name,
      in: 'query',
      description,
      schema: { type: 'string' },
    })),
    requestBody: body && { required: body.required !== undefined, content: json(body) },
    responses: { 200: { description: 'Done', content }, default: { $ref: '#/components/responses/refusal' } },
  }
}
