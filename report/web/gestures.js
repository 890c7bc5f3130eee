// Turns a mouse, fingers and keys into what a map is told.

/**
 * @typedef {object} Steerable All in pixels.
 * @property {(east: number, south: number) => void} pan
 * @property {(factor: number, x?: number, y?: number) => void} zoom
 * @property {(x: number, y: number, isClick: boolean) => void} point
 */

/** A pointer that moves less than this many pixels has clicked. */
const STEADY = 5;

/** @type {Record<string, (map: Steerable) => void>} */
const KEYS = {
  ArrowLeft: (map) => map.pan(80, 0),
  ArrowRight: (map) => map.pan(-80, 0),
  ArrowUp: (map) => map.pan(0, 80),
  ArrowDown: (map) => map.pan(0, -80),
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
    if (!last) return map.point(x, y, false);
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
    if (pointers.delete(event.pointerId) && travelled < STEADY) map.point(event.offsetX, event.offsetY, true);
  };
  surface.onpointercancel = (event) => pointers.delete(event.pointerId);
  surface.onkeydown = (event) => {
    if (!(event.key in KEYS)) return;
    event.preventDefault();
    KEYS[event.key](map);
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
