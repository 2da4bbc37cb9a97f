import type { JSX } from 'preact'
import { useState } from 'preact/hooks'

const steps = new Map([
  ['ArrowLeft', -1],
  ['ArrowRight', 1],
])

export function Tabs({ panels }: { readonly panels: Readonly<Record<string, JSX.Element>> }): JSX.Element {
  const names = Object.keys(panels)
  const [shown, show] = useState(names[0] ?? '')
  const step = ({ key }: KeyboardEvent): void => {
    const next = names.at((names.indexOf(shown) + (steps.get(key) ?? 0)) % names.length) ?? shown
    if (steps.has(key)) document.getElementById(`tab-${next}`)?.focus()
  }
  return (
    <section class="card tabs">
      <div role="tablist" onKeyDown={step}>
        {names.map((name) => (
          <button
            key={name}
            id={`tab-${name}`}
            role="tab"
            aria-selected={name === shown}
            tabIndex={name === shown ? 0 : -1}
            onFocus={() => show(name)}
            onClick={() => show(name)}
          >
            {name}
          </button>
        ))}
      </div>
      <div key={shown} role="tabpanel" aria-labelledby={`tab-${shown}`} tabIndex={0}>
        {panels[shown]}
      </div>
    </section>
  )
}
