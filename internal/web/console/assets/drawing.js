// Draws an incident's subgraph.

import { svg } from "./dom.js";
import { arrange } from "./layout.js";
import { card, legend } from "./parts.js";
import { bytes, count, hasOwnName, kindMeaning, plural } from "./words.js";

/** @import { Place } from "./layout.js" */

export const characterWidth = 7;
const longestLabel = 17;
/** Beyond this many links, arrowheads only blur the picture. */
const mostArrows = 90;
const mostFlowLabels = 8;

/**
 * Shortens a long name of the DNS to its first part, if that is enough to tell it from the others.
 * @param {string} name
 * @param {Host[]} among
 */
function withoutDomain(name, among) {
  const first = name.length > longestLabel && /^([\w-]+)\.[\w.-]+$/.exec(name)?.[1];
  return first && among.filter((host) => host.name?.split(".")[0] === first).length === 1 ? first : name;
}

/**
 * @param {Host} host
 * @param {Host[]} among
 */
export function labelOf(host, among) {
  const name = hasOwnName(host, among) ? host.name : undefined;
  const letters = [...(name ? withoutDomain(name, among) : host.address)];
  return letters.length > longestLabel ? `${letters.slice(0, 7).join("")}…${letters.slice(-9).join("")}` : letters.join("");
}

/**
 * @param {App} app
 * @param {FullIncident} incident
 */
export function drawingCard(app, incident) {
  const { hosts, links } = incident;
  const margin = 22 + characterWidth * Math.max(...hosts.map((host) => labelOf(host, hosts).length));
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
    const kind = (link.new || flood) && incident.kind !== "outage" ? "new" : "usual";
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
      links.length <= mostFlowLabels &&
        isBusiestOfItsPair(link, links) &&
        svg("text", { class: "flows", x: label.x, y: label.y - 11 }, amountOf(incident, link)),
    ];
  }

  const picture = svg(
    "svg",
    {
      class: `drawing${highlight === undefined ? "" : " focused"}${links.length > 1.5 * mostArrows ? " dense" : ""}`,
      viewBox: `0 0 ${frame.width} ${frame.height}`,
      role: "img",
      "aria-label": `${kindMeaning(incident.kind)}. ${incident.summary}`,
    },
    svg("defs", {}, arrowhead("new", flood ? 13 : 7), arrowhead("usual", 7)),
    svg("g", {}, links.map(line)),
    svg(
      "g",
      {},
      [...places].map(([at, place]) => hostMark(app, incident, at, place)),
    ),
  );
  const title =
    hosts.length < incident.host_count
      ? `The ${count(hosts.length)} most central of ${plural(incident.host_count, "host")}`
      : kindMeaning(incident.kind);
  return card({ title, class: "drawing-card", note: key(incident) }, picture);
}

/**
 * The links of one pair lie on one line, which has room for one label.
 * @param {Link} link
 * @param {Link[]} links
 */
function isBusiestOfItsPair(link, links) {
  const pair = links.filter(({ from, to }) => from === link.from && to === link.to);
  return link === pair.toSorted((a, b) => b.bytes - a.bytes || b.flows - a.flows)[0];
}

/**
 * What passed over a link, for the kinds that are about an amount.
 * @param {FullIncident} incident
 * @param {Link} link
 */
function amountOf({ kind }, link) {
  if (kind === "upload") return bytes(link.bytes - link.reply_bytes);
  if (kind === "port-scan") return plural(link.services, "port");
  return ["flood", "callback"].includes(kind) && plural(link.flows, "flow");
}

/** @param {FullIncident} incident */
function key({ kind, links, hosts }) {
  const fresh = links.filter((link) => link.new).length;
  /** @type {[string, string][]} */
  const lines = [
    ["line new", `${count(fresh)} new`],
    ["line usual", `${count(links.length - fresh)} usual`],
  ];
  /** @type {Record<string, [string, string][]>} */
  const own = {
    flood: [["line new", "excess flows"]],
    upload: [["line new", "excess bytes"]],
    "port-scan": [["line new", "ports tried"]],
    outage: [["line usual", `${count(links.length)} stopped`]],
  };
  return [legend(own[kind] ?? lines), hosts.some((host) => !host.inside) && legend([["dot outside", "outside"]])];
}

/**
 * @param {string} kind
 * @param {number} size
 */
export function arrowhead(kind, size) {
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
export function hostMark(app, incident, at, { x, y, radius, label }) {
  const host = incident.hosts[at];
  return (
    host &&
    svg(
      "g",
      { class: `host${host.inside ? "" : " outside"}${at === app.state.highlight ? " touched" : ""}`, ...highlighting(app, at) },
      svg("title", {}, [host.name, host.address, `(${host.role})`].filter(Boolean).join(" ")),
      svg("circle", { cx: x, cy: y, r: radius, class: radius < 2 && "tiny" }),
      label && svg("text", { x: label.x, y: label.y, "text-anchor": label.anchor }, labelOf(host, incident.hosts)),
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
