// Draws an incident in time: a lane for each host, and an arrow where one first reached another.

import { timeline } from "./axes.js";
import { svg } from "./dom.js";
import { arrowhead, characterWidth, hostMark, labelOf } from "./drawing.js";
import { card, legend } from "./parts.js";
import { count, plural, shortService } from "./words.js";

const [top, bottom, lineHeight] = [14, 26, 14];
/** Beyond this many links, their services are left to the table. */
const mostLabels = 24;

/** Whether the order of its links is what an incident is about. @param {FullIncident} incident */
export const runsInTime = ({ stages, links }) =>
  links.length > 0 &&
  (stages.includes("spread") || (stages.length > 1 && stages.some((kind) => ["callback", "upload"].includes(kind))));

/** @param {FullIncident} incident */
export const linksInOrder = ({ links }) => links.toSorted((a, b) => Date.parse(a.first_seen) - Date.parse(b.first_seen));

/**
 * @param {App} app
 * @param {FullIncident} incident
 */
export function sequenceCard(app, incident) {
  const links = linksInOrder(incident);
  /** When each host first took part, in that order. @type {Map<number, number>} */
  const joined = new Map();
  for (const link of links) {
    for (const end of [link.from, link.to]) joined.set(end, joined.get(end) ?? Date.parse(link.first_seen));
  }
  const lanes = [...joined.keys()];
  const width = matchMedia("(max-width: 600px)").matches ? 400 : 640;
  const gap = Math.min(40, 400 / lanes.length);
  const height = top + gap * lanes.length + bottom;
  const left = 24 + characterWidth * Math.max(...incident.hosts.map((host) => labelOf(host, incident.hosts).length));
  const start = Math.min(...joined.values());
  const scale = timeline(start, Math.max(start + 60_000, ...links.map((link) => Date.parse(link.last_seen))));
  /** @param {number} time */
  const x = (time) => left + scale.share(time) * (width - 44 - left);
  /** @param {number} host */
  const y = (host) => top + gap * (lanes.indexOf(host) + 0.5);
  const radius = Math.max(1.5, Math.min(5.5, gap / 2 - 2));
  const { highlight } = app.state;

  /** @param {Link} link */
  function arrow(link) {
    const [first, last] = [x(Date.parse(link.first_seen)), x(Date.parse(link.last_seen))];
    const [from, to] = [y(link.from), y(link.to)];
    const down = Math.sign(to - from);
    const kind = link.new ? "new" : "usual";
    const touched = link.from === highlight || link.to === highlight ? " touched" : "";
    return [
      last - first > 2 * radius && svg("line", { class: `lasting${touched}`, x1: first, x2: last, y1: to, y2: to }),
      svg("line", {
        class: `link ${kind}${touched}`,
        x1: first,
        x2: first,
        y1: from,
        y2: to - down * (radius + 1),
        "marker-end": gap >= lineHeight && `url(#arrow-${kind})`,
      }),
      links.length <= mostLabels && svg("text", { class: "service", x: first + 7, y: to - down * 12 }, shortService(link)),
    ];
  }

  /** From when a host took part to when it last reached another. @param {[host: number, time: number]} entry */
  function life([host, time]) {
    const last = links.findLast((link) => link.from === host);
    return last && svg("line", { x1: x(time), x2: x(Date.parse(last.first_seen)), y1: y(host), y2: y(host) });
  }

  const labelEvery = Math.ceil((lineHeight - 1) / gap);
  const marks = [...joined].map(([host, time], at) => {
    /** @type {import("./layout.js").Label} */
    const label = { x: left - 16, y: y(host), anchor: "end" };
    return hostMark(app, incident, host, { x: x(time), y: y(host), radius, label: at % labelEvery === 0 ? label : undefined });
  });
  const ticks = scale.ticks.filter((_, at) => width > 400 || scale.ticks.length < 4 || at % 2 === 0);
  const picture = svg(
    "svg",
    {
      class: `drawing sequence${highlight === undefined ? "" : " focused"}`,
      viewBox: `0 0 ${width} ${height}`,
      role: "img",
      "aria-label": `Who reached whom, in time order. ${incident.summary}`,
    },
    svg("defs", {}, arrowhead("new", 9), arrowhead("usual", 9)),
    svg(
      "g",
      { class: "grid" },
      gap >= 6 && lanes.map((host) => svg("line", { x1: left - 10, x2: width, y1: y(host), y2: y(host) })),
      ticks.map((tick) => svg("text", { x: x(tick), y: height - 10, "text-anchor": "middle" }, scale.name(tick))),
    ),
    svg("g", { class: "lives" }, gap >= 6 && [...joined].map(life)),
    svg("g", {}, links.map(arrow)),
    svg("g", {}, marks),
  );
  const partial =
    lanes.length < incident.host_count && `${count(lanes.length)} of ${plural(incident.host_count, "host")}, in time order`;
  const note = [
    legend([["line new", "first time"]]),
    links.some((link) => !link.new) && legend([["line usual", "usual link"]]),
    picture.querySelector(".lasting") ? legend([["line lasting", "went on"]]) : undefined,
    incident.hosts.some((host) => !host.inside) && legend([["dot outside", "outside"]]),
  ];
  return card({ title: partial || "Who reached whom, in time order", class: "drawing-card", note }, picture);
}
