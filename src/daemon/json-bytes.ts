// JSON in which bytes stand as {"base64": "..."}. Part of the stored format.

export function toJson(value: unknown): string {
  // A replacer's own argument has already been through `Buffer.toJSON`.
  function replacer(this: Record<string, unknown>, key: string, item: unknown): unknown {
    const original = this[key]
    return original instanceof Uint8Array ? { base64: Buffer.from(original).toString('base64') } : item
  }
  return JSON.stringify(value, replacer, 2)
}

export function fromJson(text: string): unknown {
  return JSON.parse(text, (_, item: unknown) => {
    const { base64 } = (item ?? {}) as { base64?: unknown }
    return typeof base64 === 'string' ? new Uint8Array(Buffer.from(base64, 'base64')) : item
  })
}
