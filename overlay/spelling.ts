/** The known word that `word` was probably meant to be. */
export function likeliest(word: string, known: readonly string[]): string | undefined {
  const typed = word.toLowerCase()
  const [best] = known
    .map((candidate) => ({ candidate, edits: editDistance(typed, candidate.toLowerCase()) }))
    .filter(({ candidate, edits }) => edits <= Math.max(2, candidate.length / 3))
    .sort((a, b) => a.edits - b.edits)
  return best?.candidate
}

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index)
  for (let i = 0; i < a.length; i++) {
    let [diagonal, left] = [i, i + 1]
    row = row.map((above, j) => {
      if (j === 0) return left
      left = Math.min(above + 1, left + 1, diagonal + (a[i] === b[j - 1] ? 0 : 1))
      diagonal = above
      return left
    })
  }
  return row[b.length] ?? 0
}
