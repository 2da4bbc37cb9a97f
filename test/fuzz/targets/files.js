import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { InputError } from '../../../dist/overlay/errors.js'
import { conditionOf } from '../../../dist/src/broker/history/conditions.js'
import { isFilter } from '../../../dist/src/broker/topics.js'
import { readConfig } from '../../../dist/src/daemon/config.js'
import { readDemand } from '../../../dist/src/formats/demand.js'
import { readEdges } from '../../../dist/src/formats/edges.js'
import { readLoads } from '../../../dist/src/formats/loads.js'
import { readAcl } from '../../../dist/src/formats/mosquitto-acl.js'
import { readPasswords } from '../../../dist/src/formats/mosquitto-passwords.js'
import { readSites } from '../../../dist/src/formats/sites.js'
import { parseWindow } from '../../../dist/src/formats/times.js'
import { bytesOf, bytesPerSecondOf, millisecondsOf } from '../../../dist/src/formats/units.js'
import { windowIn } from '../../../dist/src/formats/window.js'
import { targetOf, unlessRefused } from '../forms.js'

const dictionary = [
  ...'"\',;|\t\n\r []{}<>&#=.\\-°:$\u00a0\ufeff😀',
  ...[
    'sep=',
    '1e999',
    '9999999999',
    'null',
    'NaN',
    '/*',
    '//',
    '__proto__',
    'constructor',
    '&#0;',
    '<![CDATA[',
    '<a>',
    '"""',
  ],
]

function formOf(folder, texts, read, check) {
  const path = join(folder, 'input')
  return {
    samples: [...texts.map((text) => Buffer.from(text)), Buffer.from(texts[0], 'utf16le')],
    dictionary,
    async accepts(bytes, random) {
      writeFileSync(path, bytes)
      const result = await unlessRefused(InputError, () => read(path, random))
      if (result !== undefined) check(result)
      return result !== undefined
    },
  }
}

function checkNames(rows) {
  assert(rows.length > 0 && rows.every(({ name }) => name !== ''))
  assert.equal(new Set(rows.map(({ name }) => name)).size, rows.length)
}

export function sites(folder) {
  const feature = { id: 1, properties: { name: 'Köln', size: 2 }, geometry: { type: 'Point', coordinates: [7, 50] } }
  const tables = [
    'name,lat,lon,size\nKöln,50.9,6.9,1\n"Lima, Peru",-12,-77,2\n',
    "sep=;\nTitle\nname;Latitude (°N);Longitude (°W);size\n'A';52°30'36\"N;13,4;1,5\n",
    'WKT\tname\tsize\nPOINT (7 50)\tA\t1\n',
  ]
  const json = [
    JSON.stringify({ features: [feature, feature] }),
    '// a\n{"lat":1,"lon":2,"size":1,}\n{"lat":2,"lon":3,"size":1}',
  ]
  const xml =
    '<?xml version="1.0" encoding="ISO-8859-2"?><!DOCTYPE graphml [<!ENTITY e "x">]><graphml>' +
    '<key id="k" attr.name="lat"><default>5</default></key><graph><node id="A &amp; B"><data key="lon">7</data>' +
    '<data key="size"><![CDATA[1]]></data></node><edge source="a" target="a"/></graph></graphml>'
  const read = (path, random) => readSites(path, random.pick([{}, { capacityColumn: 'size' }]))
  const check = ({ sites }) => {
    checkNames(sites)
    for (const { latitude, longitude, capacity = 1 } of sites) {
      assert(Math.abs(latitude) <= 90 && Math.abs(longitude) <= 180 && capacity > 0 && capacity < Infinity)
    }
  }
  return targetOf([tables, json, [xml]].map((texts) => formOf(folder, texts, read, check)))
}

export function loads(folder) {
  const texts = [
    'topic,load\na/1,0.25\n"b,2","1,200.5"\nTotal,1200.75\n',
    'sep=;\nname;rate\n# c\nü;1.234,5\n',
    'a 1\nb 2e3\n',
  ]
  const check = ({ loads }) => {
    checkNames(loads)
    assert(loads.every(({ load }) => load >= 0 && load < Infinity) && loads.some(({ load }) => load > 0))
  }
  return targetOf([formOf(folder, texts, (path) => readLoads(path), check)])
}

export function graphs(folder) {
  const tables = ['parent,child\na,b\n"b,2",\'=c\n', 'sep=;\nTitle\nto;from\nü;1\n', 'a b\nb c\n']
  const xml =
    '<graphml><key id="k" attr.name="label"/><graph edgedefault="undirected"><node id="a"><data key="k">A</data></node>' +
    '<node id="b"><data key="k">B</data></node><edge source="a" target="b"/></graph></graphml>'
  const read = (path, random) => readEdges(path, 'namespace', random.pick([{}, { namesInUse: ['A'] }]))
  const check = ({ names, edges }) => {
    checkNames(names.map((name) => ({ name })))
    assert(edges.flat().every(Set.prototype.has, new Set(names)))
  }
  return targetOf([tables, [xml]].map((texts) => formOf(folder, texts, read, check)))
}

export function history(folder) {
  const tables = ['node,topic,rate\na,x,1.5\n"b,2",y,3\n', 'a;x;1,5\nb;y;2\n']
  const check = ({ rows }) =>
    assert(rows.length > 0 && rows.every(({ node, topic, rate }) => node && topic && rate >= 0 && rate < Infinity))
  const queries = {
    samples: ['from=5m&until=now&last=3&origin=1-2.3.x', 'where=payload.a.0>=1&where=user.b!="c"'].map((text) =>
      Buffer.from(text),
    ),
    dictionary,
    async accepts(bytes) {
      const window = await unlessRefused(InputError, () =>
        windowIn([...new URLSearchParams(bytes.toString())], '', 2e12),
      )
      assert.equal(typeof conditionOf(window?.where ?? [])({ payload: bytes }), 'boolean')
      return window !== undefined
    },
  }
  return targetOf([formOf(folder, tables, (path) => readDemand(path), check), queries])
}

export function mosquitto(folder) {
  const [salt, digest] = [12, 64].map((length) => Buffer.alloc(length, 7).toString('base64'))
  const passwords = `# users\nana:$7$101$${salt}$${digest}\nböb:$6$${salt}$${digest}\n`
  const acl = 'topic read $SYS/#\nuser ana\ntopic write a b/+\ntopic deny c\npattern d/%u/%c/#\npattern deny e/%u\n'
  const checkHashes = (hashes) => {
    for (const [
      name,
      {
        digest,
        inner: { salt, iterations = 1 },
      },
    ] of hashes) {
      assert(name !== '' && digest.length === 64 && salt.length > 0 && iterations >= 1 && iterations <= 1e6)
    }
  }
  const checkRules = ({ anonymous, everyone, users }) =>
    assert([anonymous, everyone, ...users.values()].flatMap((rules) => Object.values(rules).flat()).every(isFilter))
  return targetOf([
    formOf(folder, [passwords], (path) => readPasswords(path), checkHashes),
    formOf(folder, [acl], (path) => readAcl(path), checkRules),
  ])
}

export function settings(folder) {
  const toml = [
    '[mqtt]\nport = 1883 # plain\nhost = "127.0.0.1"\ndeny_subscribe = ["a/#"]\n[retention]\nage = "7d"\nnode_size = "2 GiB"\n',
    "mesh = { advertise = ['localhost:7000'] }\nwebsocket.origins = ['http://localhost']\n[balancing]\ncapacity = '1MiB'\n",
  ]
  const text = (samples, read) => ({
    samples: samples.map((sample) => Buffer.from(sample)),
    dictionary,
    async accepts(bytes) {
      const value = await unlessRefused(InputError, () => read(bytes.toString()))
      assert(value === undefined || (Number.isInteger(value) && value >= 0))
      return value !== undefined
    },
  })
  return targetOf([
    formOf(folder, toml, readConfig, ({ retention }) => assert(Object.values(retention).every(Number.isFinite))),
    text(['7d', '1.5 hours'], millisecondsOf),
    text(['256MiB', '2 GB'], (each) => bytesOf(each) ?? bytesPerSecondOf(each)),
    text(['1h30m', '2025-03-14T09:30:00.5+01:00'], (from) => parseWindow({ from }, 2e12).fromMs),
  ])
}
