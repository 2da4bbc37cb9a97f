import { SedaxError } from '../../overlay/errors.js'
import { type Job, type Outcome, perform } from './jobs.js'

/** An error loses its class on the way between threads, so one that the user can mend travels as data. */
export type Reply = { readonly outcome: Outcome } | { readonly refusal: Pick<SedaxError, 'name' | 'message'> }

export default async function reply(job: Job): Promise<Reply> {
  try {
    return { outcome: await perform(job) }
  } catch (error) {
    if (error instanceof SedaxError) return { refusal: { name: error.name, message: error.message } }
    throw error
  }
}
