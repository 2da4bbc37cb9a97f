import { type JSX, render, type TargetedSubmitEvent } from 'preact'
import { useState } from 'preact/hooks'
import { Refusal, token } from './api.js'
import { Dashboard } from './dashboard.js'
import { usePolled } from './hooks.js'
import type { Overview } from './overview.js'

// A link's token must not stay in the address bar or the history.
const link = new URLSearchParams(location.hash.slice(1))
if (link.has('token')) token.set(link.get('token') ?? '')
history.replaceState(null, '', location.pathname)
addEventListener('hashchange', () => location.reload())

function Page(): JSX.Element {
  const [attempt, setAttempt] = useState(0)
  const { answer, error } = usePolled<Overview>(token.get() ? `dashboard/overview?attempt=${attempt}` : undefined, 750)
  const isRefused = error instanceof Refusal && error.status === 401
  const change = (text?: string): void => {
    if (text === undefined) token.forget()
    else token.set(text)
    setAttempt(attempt + 1)
  }
  if (isRefused) token.forget()
  if (!token.get()) return <SignIn isRefused={isRefused} onToken={change} />
  if (!answer) return <p class="alone">{error ? 'The node does not answer yet. Trying again…' : 'Asking the mesh…'}</p>
  return (
    <Dashboard
      overview={answer}
      isStale={error !== undefined}
      firstTopic={link.get('topic')}
      onSignOut={() => change()}
    />
  )
}

function SignIn({ isRefused, onToken }: { isRefused: boolean; onToken: (text: string) => void }): JSX.Element {
  const submit = (event: TargetedSubmitEvent<HTMLFormElement>): void => {
    event.preventDefault()
    onToken(new FormData(event.currentTarget).get('token') as string)
  }
  return (
    <form class="alone card" onSubmit={submit}>
      <h1>sedax</h1>
      <p>
        Paste <code>admin.token</code> or <code>readonly.token</code> from this node's folder, or open the link that{' '}
        <code>sedax dashboard</code> prints.
      </p>
      <div class="row">
        <input
          name="token"
          type="password"
          aria-label="Token"
          placeholder="Token"
          pattern="\s*[!-~]+\s*"
          required
          autofocus
        />
        <button class="primary">Sign in</button>
      </div>
      {isRefused && (
        <p role="alert" class="failure">
          That token is wrong.
        </p>
      )}
    </form>
  )
}

render(<Page />, document.getElementById('page') ?? document.body)
