/** In seconds. Code that waits takes one of these, so that its tests need not. */
export interface Clock {
  now(): number
  sleep(seconds: number): Promise<void>
}

export const systemClock: Clock = {
  now: () => Date.now() / 1000,
  sleep: (seconds) => Bun.sleep(seconds * 1000),
}
