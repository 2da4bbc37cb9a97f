/** The t for which 95% of Student's distribution lies between -t and t. */
export function studentT95(degreesOfFreedom: number): number {
  let [low, high] = [0, Math.PI / 2]
  for (let step = 0; step < 50; step++) {
    const angle = (low + high) / 2
    if (centralMass(angle, degreesOfFreedom) < 0.95) low = angle
    else high = angle
  }
  return Math.sqrt(degreesOfFreedom) * Math.tan(low)
}

/** P(|T| < t), where t = √degrees · tan(angle). For whole degrees it is a finite series in the angle's cosine. */
function centralMass(angle: number, degrees: number): number {
  const isOdd = degrees % 2 === 1
  const cosine = Math.cos(angle)
  let term = isOdd ? cosine : 1
  let sum = 0
  for (let power = degrees % 2; power <= degrees - 2; power += 2) {
    sum += term
    term *= (cosine * cosine * (power + 1)) / (power + 2)
  }
  return isOdd ? (2 / Math.PI) * (angle + Math.sin(angle) * sum) : Math.sin(angle) * sum
}
