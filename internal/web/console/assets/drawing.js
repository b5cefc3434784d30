// Draws an incident's subgraph.

import { svg } from "./dom.js";
import { arrange } from "./layout.js";
import { card, legend } from "./parts.js";
import { count, plural, shapes } from "./words.js";

/** @import { Place } from "./layout.js" */

const characterWidth = 7;
const longestLabel = 17;
/** Beyond this many links, arrowheads only blur the picture. */
const mostArrows = 90;
const mostFlowLabels = 8;

/** @param {string} address */
const shorten = (address) => (address.length > longestLabel ? `${address.slice(0, 7)}…${address.slice(-9)}` : address);

/**
 * @param {App} app
 * @param {FullIncident} incident
 */
export function drawingCard(app, incident) {
  const { hosts, links } = incident;
  const margin = 22 + characterWidth * Math.max(...hosts.map((host) => shorten(host.address).length));
  const frame = matchMedia("(max-width: 600px)").matches
    ? { width: 400, height: 340, margin }
    : { width: 640, height: 400, margin };
  frame.height = Math.min(frame.height, 100 + 50 * hosts.length);
  const places = arrange(incident, frame);
  const { highlight } = app.state;
  const flood = incident.shape === "flood";
  const mostFlows = Math.max(...links.map((link) => link.flows));

  /** @param {Link} link */
  function line(link) {
    const [from, to] = [places.get(link.from), places.get(link.to)];
    if (!from || !to) return undefined;
    const length = Math.hypot(to.x - from.x, to.y - from.y);
    /** @param {number} distance */
    const along = (distance) => ({
      x: from.x + (distance / length) * (to.x - from.x),
      y: from.y + (distance / length) * (to.y - from.y),
    });
    const [start, end, label] = [along(from.clearing ?? 0), along(length - (to.clearing ?? to.radius + 2)), along(length / 2)];
    const kind = link.new || flood ? "new" : "usual";
    const touched = link.from === highlight || link.to === highlight;
    return [
      svg("line", {
        class: `link ${kind}${touched ? " touched" : ""}`,
        x1: start.x,
        y1: start.y,
        x2: end.x,
        y2: end.y,
        "stroke-width": flood && links.length <= mostArrows ? 1 + (2 * link.flows) / mostFlows : undefined,
        "marker-end": links.length <= mostArrows && `url(#arrow-${kind})`,
      }),
      flood &&
        links.length <= mostFlowLabels &&
        svg("text", { class: "flows", x: label.x, y: label.y - 11 }, plural(link.flows, "flow")),
    ];
  }

  const picture = svg(
    "svg",
    {
      class: `drawing${highlight === undefined ? "" : " focused"}${links.length > 1.5 * mostArrows ? " dense" : ""}`,
      viewBox: `0 0 ${frame.width} ${frame.height}`,
      role: "img",
      "aria-label": `${shapes[incident.shape].meaning}. ${incident.summary}`,
    },
    svg("defs", {}, arrowhead("new", flood ? 13 : 7), arrowhead("usual", 7)),
    svg("g", {}, links.map(line)),
    svg(
      "g",
      {},
      [...places].map(([at, place]) => hostMark(app, incident, at, place)),
    ),
  );
  const partial = hosts.length < incident.host_count || links.length < incident.pairs;
  const title = partial
    ? `The ${count(hosts.length)} most central of ${plural(incident.host_count, "host")}`
    : shapes[incident.shape].meaning;
  return card({ title, class: "drawing-card", note: key(incident) }, picture);
}

/** @param {FullIncident} incident */
function key({ shape, links, hosts }) {
  const fresh = links.filter((link) => link.new).length;
  /** @type {[string, string][]} */
  const lines = [
    ["line new", `${count(fresh)} new`],
    ["line usual", `${count(links.length - fresh)} usual`],
  ];
  return [
    legend(shape === "flood" ? [["line new", "excess flows"]] : lines),
    hosts.some((host) => !host.inside) && legend([["dot outside", "outside"]]),
  ];
}

/**
 * @param {string} kind
 * @param {number} size
 */
function arrowhead(kind, size) {
  return svg(
    "marker",
    {
      id: `arrow-${kind}`,
      viewBox: "0 0 8 8",
      refX: 7,
      refY: 4,
      markerWidth: size,
      markerHeight: size,
      markerUnits: "userSpaceOnUse",
      orient: "auto",
    },
    svg("path", { class: kind, d: "M0 1 8 4 0 7z" }),
  );
}

/**
 * @param {App} app
 * @param {FullIncident} incident
 * @param {number} at
 * @param {Place} place
 */
function hostMark(app, incident, at, { x, y, radius, label }) {
  const host = incident.hosts[at];
  return (
    host &&
    svg(
      "g",
      { class: `host${host.inside ? "" : " outside"}${at === app.state.highlight ? " touched" : ""}`, ...highlighting(app, at) },
      svg("title", {}, `${host.address} (${host.role})`),
      svg("circle", { cx: x, cy: y, r: radius }),
      label && svg("text", { x: label.x, y: label.y, "text-anchor": label.anchor }, shorten(host.address)),
    )
  );
}

/**
 * Handlers that pick a host out in the drawing and the table together.
 * @param {App} app
 * @param {number} at
 */
export function highlighting(app, at) {
  return { onpointerenter: () => app.set({ highlight: at }), onpointerleave: () => app.set({ highlight: undefined }) };
}
