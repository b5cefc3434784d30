// Scales, ticks and the frame that every chart shares.

import { svg } from "./dom.js";
import { clock, day, figure } from "./words.js";

/**
 * @typedef {object} Scale
 * @property {(value: number) => number} share from 0 at one end of the axis to 1 at the other
 * @property {number[]} ticks
 * @property {(value: number) => string} name
 */

export const plot = { width: 360, height: 190, left: 40, right: 348, top: 10, bottom: 166 };

/**
 * @param {number} from
 * @param {number} to
 * @param {number} step
 */
function multiples(from, to, step) {
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, at) => (first + at) * step + 0);
}

/**
 * Holds zero and all the values, with a little room beyond them.
 * @param {number[]} values
 * @returns {Scale}
 */
export function linear(values) {
  const [least, most] = [Math.min(0, ...values), Math.max(0, ...values)];
  const room = 0.08 * (most - least) || 1;
  const [from, to] = [least < 0 ? least - room : 0, most + room];
  const power = 10 ** Math.floor(Math.log10((to - from) / 5));
  const step = power * ([1, 2, 5].find((factor) => (to - from) / (factor * power) <= 5) ?? 10);
  return { share: (value) => (value - from) / (to - from), ticks: multiples(from, to, step), name: figure };
}

/**
 * Linear near zero and logarithmic beyond `unit`, so that a spike does not flatten the threshold.
 * @param {number} most
 * @param {number} unit
 * @returns {Scale}
 */
export function compressed(most, unit) {
  const top = 1.06 * Math.asinh(most / unit);
  const powers = multiples(Math.log10(unit) - 0.1, Math.log10(unit * Math.sinh(top)), top > 12 ? 2 : top > 6 ? 1 : 0.5);
  const ticks = powers.map((power) => Number((10 ** power).toPrecision(1)));
  return { share: (value) => Math.asinh(value / unit) / top, ticks: [0, ...ticks], name: figure };
}

/**
 * @param {number} from in milliseconds
 * @param {number} to
 * @returns {Scale}
 */
export function timeline(from, to) {
  const [minute, wholeDay] = [60_000, 86_400_000];
  const span = Math.max(to - from, 1);
  const steps = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720].map((minutes) => minutes * minute);
  const step = steps.find((length) => span / length <= 5) ?? Math.ceil(span / 5 / wholeDay) * wholeDay;
  return {
    share: (time) => (time - from) / span,
    ticks: multiples(from, to, step),
    name: (time) => (time % wholeDay === 0 ? day(time) : clock(time)),
  };
}

/**
 * @param {Scale} across
 * @param {Scale} up
 */
export function axes(across, up) {
  /** @param {number} value */
  const x = (value) => Math.round(10 * (plot.left + across.share(value) * (plot.right - plot.left))) / 10;
  /** @param {number} value */
  const y = (value) => Math.round(10 * (plot.bottom - up.share(value) * (plot.bottom - plot.top))) / 10;
  const grid = svg(
    "g",
    { class: "grid" },
    up.ticks.map((tick) => [
      svg("line", { x1: plot.left, x2: plot.right, y1: y(tick), y2: y(tick) }),
      svg("text", { x: plot.left - 6, y: y(tick), "text-anchor": "end" }, up.name(tick)),
    ]),
    across.ticks.map((tick) => svg("text", { x: x(tick), y: plot.bottom + 14, "text-anchor": "middle" }, across.name(tick))),
  );
  return { x, y, grid };
}

/**
 * @param {string} description
 * @param {Attributes} attributes
 * @param {Child[]} content
 */
export function chart(description, attributes, ...content) {
  return svg(
    "svg",
    { class: "chart", viewBox: `0 0 ${plot.width} ${plot.height}`, role: "img", "aria-label": description, ...attributes },
    content,
  );
}
