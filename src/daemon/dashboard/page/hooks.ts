import { useEffect, useState } from 'preact/hooks'
import { explain, get } from './api.js'

const patienceMs = 30_000

export interface Polled<Answer> {
  /** The last one, also while the node fails to give another. */
  readonly answer?: Answer | undefined
  readonly error?: unknown
}

/** Asks again `pauseMs` after each answer, but not while the tab is hidden. */
export function usePolled<Answer>(path: string | undefined, pauseMs = 1000): Polled<Answer> {
  const [polled, setPolled] = useState<Polled<Answer> & { path?: string }>({})
  useEffect(() => {
    if (path === undefined) return
    const left = new AbortController()
    void (async () => {
      for (let answer: Answer | undefined; !left.signal.aborted; await pause(pauseMs)) {
        if (document.hidden) continue
        try {
          answer = await get<Answer>(path, AbortSignal.any([left.signal, AbortSignal.timeout(patienceMs)]))
          setPolled({ path, answer })
        } catch (error) {
          if (error !== left.signal.reason) setPolled({ path, answer, error })
        }
      }
    })()
    return () => left.abort()
  }, [path, pauseMs])
  return polled.path === path ? polled : {}
}

export interface Action {
  /** What is under way, or how the last one ended. */
  readonly status: string
  readonly hasFailed: boolean
  readonly run: (doing: string, done: string, work: Promise<unknown>) => void
}

export function useAction(): Action {
  const [state, setState] = useState({ status: '', hasFailed: false })
  const run: Action['run'] = (doing, done, work) => {
    setState({ status: doing, hasFailed: false })
    work.then(
      () => setState({ status: done, hasFailed: false }),
      (error: unknown) => setState({ status: explain(error), hasFailed: true }),
    )
  }
  return { ...state, run }
}

export function pause(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms))
}
