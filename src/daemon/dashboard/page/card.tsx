import type { ComponentChildren, JSX } from 'preact'
import { useEffect, useRef } from 'preact/hooks'
import type { Action } from './hooks.js'
import { shortened } from './words.js'

interface Props {
  readonly title: string
  readonly facts: Readonly<Record<string, ComponentChildren>>
  readonly onClose: () => void
  readonly children: ComponentChildren
}

/** About what has been chosen. It takes the focus, and gives it back when it closes. */
export function Card({ title, facts, onClose, children }: Props): JSX.Element {
  const heading = useRef<HTMLHeadingElement>(null)
  useEffect(() => {
    const before = document.activeElement
    heading.current?.focus()
    return () => (before as HTMLElement | null)?.focus({ preventScroll: true })
  }, [])
  return (
    <section class="card choice" aria-label="Your choice">
      <div class="row">
        <h2 ref={heading} tabIndex={-1}>
          {shortened(title, 200)}
        </h2>
        <button aria-label="Close" onClick={onClose}>
          ×
        </button>
      </div>
      <dl>
        {Object.entries(facts).map(([name, fact]) => (
          <div key={name}>
            <dt>{name}</dt>
            <dd>{fact}</dd>
          </div>
        ))}
      </dl>
      {children}
    </section>
  )
}

export function Outcome({ status, hasFailed }: Action): JSX.Element {
  return (
    <span role="status" class={hasFailed ? 'failure' : 'quiet'}>
      {status}
    </span>
  )
}
