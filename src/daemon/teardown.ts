/** Closes what was opened, the last first, whether a start failed halfway or a node stops. */
export class Teardown {
  readonly #steps: (() => unknown)[] = []

  add(step: () => unknown): void {
    this.#steps.push(step)
  }

  /** A step that fails does not keep the rest open. Its error is thrown at the end. */
  async run(): Promise<void> {
    const step = this.#steps.pop()
    if (!step) return
    try {
      await step()
    } finally {
      await this.run()
    }
  }
}
