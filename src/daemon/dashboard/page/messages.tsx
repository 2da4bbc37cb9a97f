import type { JSX } from 'preact'
import { useEffect, useState } from 'preact/hooks'
import { explain, lines } from './api.js'
import { pause } from './hooks.js'
import { counted, shortened } from './words.js'

const kept = 30
const redrawMs = 200
const retryMs = 2000

/** A line of `/v1/history`. */
interface Line {
  readonly time?: string
  readonly payload?: string
  readonly payloadBase64?: string
  readonly missed?: { readonly count: number; readonly reason: string }
}

/** The topic's last messages, and those that follow. */
export function Messages({ topic }: { readonly topic: string }): JSX.Element {
  const [latest, setLatest] = useState<readonly Line[]>([])
  const [failure, setFailure] = useState('')
  const [isFollowing, setFollowing] = useState(true)
  useEffect(() => {
    if (!isFollowing) return
    const left = new AbortController()
    // Only what is shown gets parsed, so a fast topic costs little.
    let [texts, shown]: [string[], string[] | undefined] = [[], undefined]
    const timer = setInterval(() => {
      if (texts !== shown) setLatest((shown = texts).map((text) => JSON.parse(text) as Line).reverse())
    }, redrawMs)
    void (async () => {
      for (; !left.signal.aborted; await pause(retryMs)) {
        try {
          texts = []
          for await (const batch of lines(`v1/history?last=${kept}&filter=${encodeURIComponent(topic)}`, left.signal)) {
            texts = texts.concat(batch).slice(-kept)
            setFailure('')
          }
        } catch (error) {
          if (error !== left.signal.reason) setFailure(explain(error))
        }
      }
    })()
    return () => {
      left.abort()
      clearInterval(timer)
    }
  }, [topic, isFollowing])

  return (
    <>
      <div class="row">
        <h3>Messages</h3>
        <label>
          <input type="checkbox" checked={isFollowing} onChange={() => setFollowing(!isFollowing)} /> Follow
        </label>
      </div>
      {failure !== '' && <p class="failure">{failure}</p>}
      <ol class="messages" aria-label="Messages, the newest first" tabIndex={0}>
        {latest.map(({ time, payload, payloadBase64 = '', missed }) => (
          <li>
            {time && <time dateTime={time}>{new Date(time).toLocaleTimeString('en-GB')}</time>}
            <span>
              {missed
                ? `${counted(missed.count, 'message')} missed: ${missed.reason}`
                : shortened(payload ?? `Base64 ${payloadBase64}`, 300)}
            </span>
          </li>
        ))}
        {latest.length === 0 && <li class="quiet">None yet.</li>}
      </ol>
    </>
  )
}
