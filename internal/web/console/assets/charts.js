// The charts: a statistic over time, and the two views of a window's spectrum.

import { axes, chart, compressed, linear, plot, timeline } from "./axes.js";
import { svg } from "./dom.js";
import { clock, figure } from "./words.js";

/**
 * A statistic against its threshold. Samples without a threshold are of the warm-up.
 * @param {App} app
 * @param {Sample[]} samples at least one
 * @param {[from: string, to: string]} [marked] a time to shade
 */
export function scoreChart(app, samples, marked) {
  const points = samples.map((sample) => ({ ...sample, time: Date.parse(sample.window_end) }));
  const [from, to] = [points[0]?.time ?? 0, points.at(-1)?.time ?? 0];
  const judged = points.filter((point) => point.threshold > 0);
  // In warm-up everything is new, and the statistic would dwarf what follows.
  const most = Math.max(...(judged.length > 0 ? judged : points).flatMap((point) => [point.statistic, point.threshold]));
  const threshold = judged.at(-1)?.threshold ?? most;
  const { x, y, grid } = axes(timeline(from, to), most > 6 * threshold ? compressed(most, threshold / 3) : linear([most]));
  /** @param {number} value */
  const height = (value) => Math.max(y(value), plot.top);
  const curve = points.map((point) => `${x(point.time)},${height(point.statistic)}`).join(" ");
  const over = judged.filter((point) => point.statistic > point.threshold);

  /**
   * @param {string} kind
   * @param {number} start
   * @param {number} end
   */
  function band(kind, start, end) {
    const [left, right] = [x(Math.max(start, from)), x(Math.min(end, to))];
    const shade = svg("rect", { x: left, y: plot.top, width: right - left, height: plot.bottom - plot.top });
    const label =
      kind === "warm-up" && right - left > 56 && svg("text", { x: right - 4, y: plot.top + 9, "text-anchor": "end" }, kind);
    return right > left && svg("g", { class: `band ${kind}` }, shade, label);
  }

  /** @param {PointerEvent & { currentTarget: SVGElement }} event */
  function onpointermove(event) {
    const box = event.currentTarget.getBoundingClientRect();
    const share = (((event.clientX - box.left) / box.width) * plot.width - plot.left) / (plot.right - plot.left);
    app.set({ probe: from + Math.min(Math.max(share, 0), 1) * (to - from) });
  }

  const { probe = Number.NaN } = app.state;
  const probed = probe >= from ? points.find((point) => point.time >= probe) : undefined;
  return chart(
    `The statistic from ${clock(from)} to ${clock(to)}. It was over its threshold in ${over.length} of ${points.length} windows.`,
    { onpointermove, onpointerleave: () => app.set({ probe: undefined }) },
    band("warm-up", from, judged[0]?.time ?? to),
    marked && band("incident", Date.parse(marked[0]), Date.parse(marked[1])),
    grid,
    svg("polygon", { class: "area", points: `${x(from)},${plot.bottom} ${curve} ${x(to)},${plot.bottom}` }),
    svg("polyline", { class: "statistic", points: curve }),
    svg("polyline", { class: "threshold", points: judged.map((point) => `${x(point.time)},${y(point.threshold)}`).join(" ") }),
    svg("path", { class: "over", d: over.map((point) => `M${x(point.time)} ${y(point.statistic)}h0`).join("") }),
    probed && readout(x(probed.time), probed),
  );
}

/**
 * @param {number} x
 * @param {Sample} sample
 */
function readout(x, { window_end, statistic, threshold }) {
  const onLeft = x > plot.width / 2;
  return svg(
    "g",
    { class: "readout" },
    svg("line", { x1: x, x2: x, y1: plot.top, y2: plot.bottom }),
    svg(
      "text",
      { x: x + (onLeft ? -6 : 6), y: plot.top + 6, "text-anchor": onLeft ? "end" : "start" },
      `${clock(window_end)} · ${figure(statistic)}${threshold > 0 ? ` against ${figure(threshold)}` : ""}`,
    ),
  );
}

/**
 * @param {string} across
 * @param {string} up
 */
function axisNames(across, up) {
  return [
    svg("text", { class: "axis", x: plot.right, y: plot.bottom - 9, "text-anchor": "end" }, `${across} →`),
    svg("text", { class: "axis", x: plot.left + 4, y: plot.top + 2 }, `↑ ${up}`),
  ];
}

/**
 * The window's top eigenpairs, each at its eigenvalue and the L1 norm of its vector.
 * @param {FullIncident} incident
 */
export function spectrumChart({ spectrum, detector, residual, threshold }) {
  const eigenvalues = spectrum.map((pair) => pair.eigenvalue);
  const norms = spectrum.map((pair) => pair.l1);
  const { x, y, grid } = axes(linear(eigenvalues), linear([...norms, 1.15 * Math.max(...norms)]));
  // λ²/‖u‖₁² is over the threshold t below the line ‖u‖₁ = λ/√t.
  const widest = 1.08 * Math.max(...eigenvalues);
  const corner = Math.min(widest, 1.24 * Math.max(...norms) * Math.sqrt(threshold));
  const edge = `${x(0)},${y(0)} ${x(corner)},${y(corner / Math.sqrt(threshold))}`;
  const region = detector === "l1" &&
    residual !== "modularity" && [
      svg("polygon", {
        class: "region",
        points: `${edge} ${plot.right},${y(corner / Math.sqrt(threshold))} ${plot.right},${y(0)}`,
      }),
      svg("polyline", { class: "threshold", points: edge }),
    ];
  return chart(
    "The L1 norm of each of the window's top eigenvectors, against its eigenvalue",
    {},
    grid,
    region,
    axisNames("eigenvalue", "L1 norm"),
    spectrum.map(({ eigenvalue, l1, chosen }) =>
      svg(
        "circle",
        { class: chosen ? "point chosen" : "point", cx: x(eigenvalue), cy: y(l1), r: chosen ? 5.5 : 3.2 },
        svg("title", {}, `eigenvalue ${figure(eigenvalue)}, L1 norm ${figure(l1)}`),
      ),
    ),
  );
}

/**
 * Each host at its entries in two eigenvectors.
 * @param {FullIncident} incident
 */
export function planeChart({ plane }) {
  /** @param {number[]} values */
  const around = (values) => {
    const [least, most] = [Math.min(0, ...values), Math.max(0.1, ...values)];
    return linear([least - 0.1 * (most - least), most + 0.06 * (most - least)]);
  };
  const { x, y, grid } = axes(around(plane.map((point) => point.x)), around(plane.map((point) => point.y)));
  return chart(
    "Each host's entry in the eigenvector that named the group, against its entry in the next",
    {},
    grid,
    axisNames("this eigenvector", "the next"),
    plane
      .toSorted((a, b) => Number(a.member ?? false) - Number(b.member ?? false))
      .map((point) =>
        svg("circle", {
          class: point.member ? "point chosen" : "point",
          cx: x(point.x),
          cy: y(point.y),
          r: point.member ? 4 : 2.6,
        }),
      ),
  );
}
