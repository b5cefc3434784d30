// What an incident's hosts did: its story, its traffic over time, and each of its links.

import { axes, chart, linear, plot, timeline } from "./axes.js";
import { html, svg } from "./dom.js";
import { labelOf } from "./drawing.js";
import { badge, caption, card, hostLink, kindIcon, outcomeBadge, row, table } from "./parts.js";
import { linksInOrder } from "./sequence.js";
import { bytes, count, figure, hasOwnName, kindTitle, linkService, plural, preciseClock, when } from "./words.js";

/** The rest are in the JSON; a table of a thousand rows would make each poll slow. */
const mostRows = 200;

/**
 * @param {FullIncident} incident
 * @param {string | undefined} now
 */
export function storyView({ story, summary }, now) {
  if (story.length < 2) return html("p", { class: "summary" }, summary);
  const chapters = story.map((chapter) =>
    html(
      "li",
      {},
      kindIcon(chapter.kind),
      html("time", { datetime: chapter.began }, when(chapter.began, now)),
      html("p", {}, html("b", {}, `${kindTitle(chapter.kind)}. `), chapter.summary),
    ),
  );
  return html("ol", { class: "summary story" }, chapters);
}

/** A card for each callback and each upload. @param {FullIncident} incident */
export const trafficCards = ({ story }) => story.filter((chapter) => chapter.totals?.length).map(trafficCard);

/** @param {Chapter} chapter */
function trafficCard({ kind, began, totals = [] }) {
  const inBytes = kind === "upload";
  const points = totals.map((total) => ({ time: Date.parse(total.time), value: inBytes ? total.sent : total.flows }));
  const { time: lastTime, value: lastValue } = points.at(-1) ?? { time: 0, value: 0 };
  const from = Math.min(Date.parse(began), (points[0]?.time ?? 0) - 60_000);
  const name = inBytes ? (/** @type {number} */ n) => (n === 0 ? "0" : bytes(n).replace("\u00a0", "")) : figure;
  const { x, y, grid } = axes(timeline(from, lastTime), { ...linear(points.map((point) => point.value)), name });
  const corners = points.map((point) => `${x(point.time)},${y(point.value)}`);
  const origin = `${x(from)},${plot.bottom}`;
  const total = inBytes ? bytes(lastValue) : plural(lastValue, "call");
  return card(
    { title: inBytes ? "Upload: bytes sent so far" : "Callback: calls so far", class: "traffic-card", note: total },
    chart(
      `The running total, which reached ${total}`,
      {},
      grid,
      svg("polygon", { class: "area", points: `${origin} ${corners.join(" ")} ${x(lastTime)},${plot.bottom}` }),
      svg("polyline", { class: "threshold", points: `${origin} ${corners[0]}` }),
      svg("polyline", { class: "statistic", points: corners.join(" ") }),
      svg("path", { class: "over", d: corners.map((corner) => `M${corner}h0`).join("") }),
    ),
    caption("Each dot is a step in which it stood out. Of the dashed part, before the first, only the sum is known."),
  );
}

/**
 * @param {FullIncident} incident
 * @param {string | undefined} now
 */
export function linksCard(incident, now) {
  const { hosts, links } = incident;
  // The outcome of a link that has stopped is that of its past.
  const stopped = incident.stages.every((kind) => kind === "outage");
  const hasBytes = links.some((link) => link.bytes > 0);
  /** @param {number} n */
  const volume = (n) => (hasBytes ? bytes(n) : "–");
  /** @param {Host | undefined} host */
  const end = (host) => {
    if (host && hasOwnName(host, hosts)) return hostLink(host, { brief: true, skipped: true, name: labelOf(host, hosts) });
    return host && hostLink(host, { brief: !host.name, skipped: true });
  };
  const rows = linksInOrder(incident)
    .slice(0, mostRows)
    .map((link) =>
      row(
        {},
        end(hosts[link.from]),
        end(hosts[link.to]),
        [linkService(link), link.services > 1 && ` +${count(link.services - 1)}`, " ", !link.new && badge("Usual")],
        preciseClock(link.first_seen, now),
        preciseClock(link.last_seen, now),
        link.flows > 0 ? count(link.flows) : "–",
        volume(link.bytes - link.reply_bytes),
        volume(link.reply_bytes),
        stopped ? badge("Stopped", "medium") : outcomeBadge(link.outcome),
      ),
    );
  const outcomes = Object.entries(Object.groupBy(links, (link) => link.outcome ?? ""))
    .filter(([outcome]) => outcome)
    .map(([outcome, those = []]) => `${count(those.length)} ${outcome}`);
  const title =
    (rows.length < links.length ? `The first ${rows.length} of ${count(links.length)} links` : plural(links.length, "link")) +
    (hosts.length < incident.host_count ? ` among the first ${hosts.length} hosts` : "");
  const note = stopped
    ? "what they carried before they stopped"
    : outcomes.join(", ") || "the records do not say what was answered";
  return (
    links.length > 0 &&
    card(
      { title, class: "links-card", note },
      table(["From", "To", "Service", "First (UTC)", "Last", "#Flows", "#Sent", "#Received", "Outcome"], rows),
    )
  );
}
