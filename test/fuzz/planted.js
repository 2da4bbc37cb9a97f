const kept = []
const planted = (bug) => ({
  prepare() {
    let count = 0
    return () => {
      if (count++ === 3) bug()
      return true
    }
  },
})

export const targets = {
  crash: planted(() => Buffer.alloc(1).readUInt32BE()),
  rejection: planted(() => void Promise.reject(new Error('unheard'))),
  hang: planted(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)),
  leak: { prepare: () => () => kept.push(Buffer.alloc(5e6)) },
}
