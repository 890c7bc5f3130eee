// Turns a mouse, fingers and keys into what a map is told.

/**
 * @typedef {object} Steerable All in pixels.
 * @property {(east: number, south: number) => void} pan
 * @property {(factor: number, x?: number, y?: number) => void} zoom
 * @property {(x: number, y: number, click?: {shiftKey: boolean}) => void} point
 */

/** A pointer that moves less than this many pixels has clicked. */
const STEADY = 5;

/** @type {Record<string, (map: Steerable, stride: number) => void>} */
const KEYS = {
  ArrowLeft: (map, stride) => map.pan(stride, 0),
  ArrowRight: (map, stride) => map.pan(-stride, 0),
  ArrowUp: (map, stride) => map.pan(0, stride),
  ArrowDown: (map, stride) => map.pan(0, -stride),
  "+": (map) => map.zoom(2),
  "=": (map) => map.zoom(2),
  "-": (map) => map.zoom(0.5),
};

/**
 * @param {HTMLElement} surface
 * @param {Steerable} map
 */
export function steer(surface, map) {
  /** @type {Map<number, [number, number]>} */
  const pointers = new Map();
  let travelled = 0;
  surface.onpointerdown = (event) => {
    surface.setPointerCapture(event.pointerId);
    travelled = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
  };
  surface.onpointermove = ({ pointerId, offsetX: x, offsetY: y }) => {
    const last = pointers.get(pointerId);
    if (!last) return map.point(x, y);
    const other = [...pointers.values()].find((pointer) => pointer !== last);
    if (other) {
      const [before, after] = [last, [x, y]].map(([x, y]) => Math.hypot(x - other[0], y - other[1]) || 1);
      map.zoom(after / before, ...other);
    } else {
      map.pan(x - last[0], y - last[1]);
    }
    travelled += Math.hypot(x - last[0], y - last[1]);
    pointers.set(pointerId, [x, y]);
  };
  surface.onpointerup = (event) => {
    if (pointers.delete(event.pointerId) && travelled < STEADY) map.point(event.offsetX, event.offsetY, event);
  };
  surface.onpointercancel = (event) => pointers.delete(event.pointerId);
  surface.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || !(event.key in KEYS || event.key === "Enter")) return;
    event.preventDefault();
    KEYS[event.key]?.(map, event.shiftKey ? 8 : 64);
    map.point(surface.clientWidth / 2, surface.clientHeight / 2, event.key === "Enter" ? event : undefined);
  };
  /** On a page that scrolls, the wheel is the page's until the map has been clicked. */
  const wheel = (/** @type {WheelEvent} */ event) => {
    const pageScrolls = document.documentElement.scrollHeight > innerHeight;
    if (pageScrolls && !event.ctrlKey && document.activeElement !== surface) return;
    event.preventDefault();
    map.zoom(2 ** (-event.deltaY / (event.deltaMode ? 8 : 250)), event.offsetX, event.offsetY);
  };
  surface.addEventListener("wheel", wheel, { passive: false });
}
