// Paths are relative, so that the page also works under a proxy's prefix.

const tokenKey = 'sedax token'

/** The node has answered, and said no. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message)
  }
}

/** It lasts as long as the tab. */
export const token = {
  get: (): string | null => sessionStorage.getItem(tokenKey),
  set: (text: string): void => sessionStorage.setItem(tokenKey, text.trim()),
  forget: (): void => sessionStorage.removeItem(tokenKey),
}

export async function get<Answer>(path: string, signal: AbortSignal): Promise<Answer> {
  return (await (await send(path, { signal })).json()) as Answer
}

export async function post(path: string, body: object): Promise<void> {
  await send(path, { method: 'POST', body: JSON.stringify(body) })
}

/** The lines of an answer that goes on, in the batches in which they arrive. */
export async function* lines(path: string, signal: AbortSignal): AsyncGenerator<string[]> {
  const reader = (await send(path, { signal })).body?.pipeThrough(new TextDecoderStream()).getReader()
  let rest = ''
  for (let chunk = await reader?.read(); chunk?.value !== undefined; chunk = await reader?.read()) {
    const batch = chunk.value.split('\n')
    batch[0] = rest + (batch[0] ?? '')
    rest = batch.pop() ?? ''
    yield batch
  }
}

export function explain(error: unknown): string {
  return error instanceof Refusal ? error.message : 'The node does not answer.'
}

async function send(path: string, options: RequestInit): Promise<Response> {
  const response = await fetch(path, { ...options, headers: { authorization: `Bearer ${token.get() ?? ''}` } })
  if (response.ok) return response
  throw new Refusal(response.status, ((await response.json()) as { error: string }).error)
}
