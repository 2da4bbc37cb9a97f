export const rateHz = 120

export interface Phasor {
  readonly sample: number
  readonly volts: number
  readonly degrees: number
  readonly hertz: number
}

/** A made-up measurement of a 12.47 kV feeder, whose frequency swings slowly about 60 Hz. */
export function syntheticPhasor(sample: number): Phasor {
  const seconds = sample / rateHz
  const swingHz = 0.02
  const swing = 2 * Math.PI * 0.3
  return {
    sample,
    volts: rounded(7200 + 9 * Math.sin(1.1 * seconds) + 2 * Math.sin(17 * seconds), 1),
    // The angle is the integral of the frequency's deviation.
    degrees: rounded((-360 * swingHz * Math.cos(swing * seconds)) / swing, 2),
    hertz: rounded(60 + swingHz * Math.sin(swing * seconds), 3),
  }
}

function rounded(value: number, digits: number): number {
  return Number(value.toFixed(digits))
}
