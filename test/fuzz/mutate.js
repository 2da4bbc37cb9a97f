const edges = [0, 1, 2, 3, 127, 128, 255, 256, 65_535, 65_536, 2 ** 26, 2 ** 31 - 1, 2 ** 31, 2 ** 32 - 1]
const numbers = [...edges, -1, -0.5, 0.5, 1e-300, 1e9, 1e15, 2 ** 53 - 1, 2 ** 53, 1e308, -1e308]
const texts = ['', '#', '+', '/', '\0', 'a\0b', '__proto__', 'a/#/b', '\ufeff', '/'.repeat(300), 'x'.repeat(70_000)]
const names = ['$sedax/session/x', '$sedax/group/', '$sedax/group/a/#/#', '$home/1,1/x', '$home/', 'zzzzzz-zzzzzz.1.x']
const strangers = [null, true, 7, 'text', [], [[]], [null], {}, { length: 2 ** 31 }, Uint8Array.of(1)]

/** A few edits of one of the samples. */
export function mutatedBytes(random, samples, dictionary = []) {
  let bytes = Buffer.from(random.pick(samples))
  const noise = (length) => Buffer.from(Array.from({ length }, () => random.below(256)))
  const pieceOf = (source) => source.subarray(random.below(source.length + 1)).subarray(0, 1 + random.below(64))
  const word = () => (dictionary.length > 0 ? Buffer.from(random.pick(dictionary)) : noise(2))
  for (let count = 1 + random.below(1 << random.below(4)); count > 0; count--) {
    const at = random.below(bytes.length + 1)
    const splice = (length, piece) => Buffer.concat([bytes.subarray(0, at), piece, bytes.subarray(at + length)])
    const overwrite = (piece) => splice(piece.length, piece)
    const repeated = (piece) => Buffer.alloc(piece.length << random.below(10), piece.length > 0 ? piece : 0)
    bytes = random.pick([
      () => overwrite(Buffer.of(bytes[at] ^ (1 << random.below(8)))),
      () => overwrite(Buffer.of(bytes[at] + random.pick([-1, 1]))),
      () => overwrite(noise(1 + random.below(4))),
      () => overwrite(lengthField(random)),
      () => splice(1, lengthField(random)),
      () => splice(1 + random.below(16), Buffer.alloc(0)),
      () => splice(random.below(8), pieceOf(random.pick(samples))),
      () => splice(random.below(4), word()),
      () => splice(0, repeated(random.next() < 0.5 ? word() : pieceOf(bytes))),
      () => bytes.subarray(0, at),
    ])()
  }
  return bytes
}

function lengthField(random) {
  let value = random.pick(edges)
  const digits = []
  const base = random.pick([128, 256])
  for (; value >= base; value = Math.floor(value / base)) digits.push((value % base) + (256 - base))
  digits.push(value)
  return Buffer.from(base === 256 && random.next() < 0.5 ? digits.reverse() : digits)
}

/** A copy with one part changed. Unless `keepsTypes`, that part may become something else altogether. */
export function mutatedValue(random, value, keepsTypes = false) {
  if (!keepsTypes && random.next() < 0.15) return random.pick(strangers)
  if (typeof value === 'boolean') return !value
  if (typeof value === 'number') return random.pick([random.pick(numbers), value + random.pick([-1, 1, 1000, 1e9])])
  if (typeof value === 'string') {
    return random.pick([random.pick(texts), random.pick(names), value + random.pick(texts), value.slice(0, -1)])
  }
  if (value instanceof Uint8Array) return new Uint8Array(mutatedBytes(random, [value]))
  if (value === null || value === undefined) return value
  if (Array.isArray(value)) {
    if (value.length === 0) return value
    if (random.next() < 0.2) return random.pick([[], value.toReversed(), [...value, ...value], value.slice(1)])
    const at = random.below(value.length)
    return value.with(at, mutatedValue(random, value[at], keepsTypes))
  }
  const keys = Object.keys(value).filter((key) => key !== 'type' && value[key] !== undefined)
  if (keys.length === 0) return value
  const key = random.pick(keys)
  return { ...value, [key]: random.next() < 0.05 ? undefined : mutatedValue(random, value[key], keepsTypes) }
}
