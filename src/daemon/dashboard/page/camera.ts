import type { DOMAttributes, RefObject } from 'preact'
import { useLayoutEffect, useRef, useState } from 'preact/hooks'
import type { Point } from './overview.js'

const margin = { side: 16, bottom: 52 }
const deepestZoom = 4096
const dragPixels = 4

/** Which part of the plane the map shows. */
export interface Camera {
  readonly element: RefObject<SVGSVGElement | null>
  /** From the lattice, where north is up, to pixels. */
  readonly project: (point: Point) => Point
  readonly isInSight: (pixel: Point) => boolean
  /** Changes whenever `project` does. */
  readonly key: string
  readonly zoom: (factor: number) => void
  readonly reset: () => void
  readonly handlers: DOMAttributes<SVGSVGElement>
}

/** `onTap` gets the pixel of a click that was no drag. */
export function useCamera([width, height]: Point, onTap: (pixel: Point) => void): Camera {
  const element = useRef<SVGSVGElement>(null)
  const [[across, down], setSize] = useState<Point>([0, 0])
  const whole = { zoom: 1, x: 0, y: 0 }
  const [shot, setShot] = useState(whole)
  const draggedPixels = useRef(0)
  useLayoutEffect(() => {
    const observer = new ResizeObserver(
      ([entry]) => entry && setSize([entry.contentRect.width, entry.contentRect.height]),
    )
    if (element.current?.parentElement) observer.observe(element.current.parentElement)
    return () => observer.disconnect()
  }, [])

  const centre: Point = [across / 2, (down + margin.side - margin.bottom) / 2]
  const fit = Math.min((across - 2 * margin.side) / width, (down - margin.side - margin.bottom) / height)
  const scale = Math.max(0, fit) * shot.zoom
  const pan = (right: number, lower: number): void =>
    setShot((last) => ({ ...last, x: last.x + right, y: last.y + lower }))
  const zoomAt = (factor: number, [x, y]: Point = centre): void =>
    setShot((last) => {
      const zoom = Math.min(deepestZoom, last.zoom * factor)
      const about = (offset: number, pivot: number): number => pivot + ((offset - pivot) * zoom) / last.zoom
      return zoom <= 1 ? whole : { zoom, x: about(last.x, x - centre[0]), y: about(last.y, y - centre[1]) }
    })
  const pixelOf = ({ clientX, clientY }: MouseEvent): Point => {
    const { left = 0, top = 0 } = element.current?.getBoundingClientRect() ?? {}
    return [clientX - left, clientY - top]
  }
  const keys = new Map(
    Object.entries({
      ArrowLeft: () => pan(60, 0),
      ArrowRight: () => pan(-60, 0),
      ArrowUp: () => pan(0, 60),
      ArrowDown: () => pan(0, -60),
      '+': () => zoomAt(1.5),
      '-': () => zoomAt(1 / 1.5),
      '0': () => setShot(whole),
    }),
  )

  return {
    element,
    project: ([x, y]) => [centre[0] + shot.x + (x - width / 2) * scale, centre[1] + shot.y - (y - height / 2) * scale],
    isInSight: ([x, y]) => x >= 0 && y >= 0 && x <= across && y <= down,
    key: [across, down, shot.zoom, shot.x, shot.y].join(),
    zoom: (factor) => zoomAt(factor),
    reset: () => setShot(whole),
    handlers: {
      onWheel(event) {
        event.preventDefault()
        zoomAt(event.deltaY < 0 ? 1.2 : 1 / 1.2, pixelOf(event))
      },
      onPointerDown: () => (draggedPixels.current = 0),
      onPointerMove({ buttons, movementX, movementY }) {
        if (buttons !== 1 || shot.zoom === 1) return
        draggedPixels.current += Math.hypot(movementX, movementY)
        pan(movementX, movementY)
      },
      onClick: (event) => draggedPixels.current < dragPixels && onTap(pixelOf(event)),
      onKeyDown(event) {
        if (!keys.has(event.key) || event.ctrlKey || event.metaKey) return
        event.preventDefault()
        keys.get(event.key)?.()
      },
    },
  }
}
