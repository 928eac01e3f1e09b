// The messages of verdicts on the stress, and the notes on a run.
export const STRESS_MESSAGES = {}
