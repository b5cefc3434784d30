// One incident: what happened, who took part, why it fired, and what an analyst can do about it.

import { acknowledge, changer, confirmBenign, copy, editSuppression } from "./actions.js";
import { address } from "./client.js";
import { html } from "./dom.js";
import { drawingCard, highlighting } from "./drawing.js";
import { linksCard, storyView, trafficCards } from "./evidence.js";
import { badge, badges, bar, card, facts, hostLink, icon, row, searchLinks, table } from "./parts.js";
import { reviewCard } from "./review.js";
import { linksInOrder, runsInTime, sequenceCard } from "./sequence.js";
import { whyCards } from "./why.js";
import {
  count,
  duration,
  excess,
  hasOwnName,
  isAgainstPeak,
  isOpen,
  measureOf,
  moment,
  namedService,
  plural,
  title,
  when,
} from "./words.js";

/**
 * @param {App} app
 * @param {FullIncident} incident
 */
export function incidentView(app, incident) {
  // While the next incident loads, a key that is meant for it must not act on this one.
  const settled = ["", incident.incident].includes(app.state.route.id);
  const now = app.state.status?.through;
  const why = whyCards(app, incident).filter(Boolean);
  const timeline = timelineCard(app, incident);
  // A score that stands alone would leave most of its row empty.
  const scoreIsAlone = why.length === 1;
  const details = [!scoreIsAlone && timeline, incident.story.length < 2 && portsCard(incident), techniquesCard(incident)];
  return html(
    "article",
    { class: settled ? "incident settled" : "incident", "data-key": incident.incident },
    html("a", { class: "back", href: address("", app.state.route.query) }, icon("back"), "All incidents"),
    html(
      "div",
      { class: "incident-heading" },
      html(
        "div",
        { class: "titles" },
        html("h1", {}, title(incident)),
        badges(incident),
        badge(isOpen(incident) ? "Open" : "Resolved", "outline"),
        incident.scope && badge(incident.scope, "outline"),
      ),
      actions(app, incident),
    ),
    storyView(incident, now),
    keyFacts(app, incident),
    html("div", { class: "who" }, (runsInTime(incident) ? sequenceCard : drawingCard)(app, incident), hostsCard(app, incident)),
    html(
      "div",
      { class: "section-heading" },
      html("h2", {}, "Evidence"),
      html("div", { class: "controls" }, searchLinks(incident.searches)),
    ),
    html(
      "div",
      { class: "stack" },
      html("div", { class: "cards" }, trafficCards(incident)),
      linksCard(incident, now),
      reviewCard(app, incident),
    ),
    html("h2", {}, "Why it fired"),
    html("div", { class: "cards" }, why, scoreIsAlone && timeline),
    details.some(Boolean) && [html("h2", {}, "Details"), html("div", { class: "cards" }, details)],
    html(
      "footer",
      {},
      html("span", {}, "Incident ", html("code", {}, incident.incident), `, opened ${moment(incident.opened)}`),
      html(
        "button",
        { type: "button", class: "quiet", onclick: () => copy(app, incident.url, "link") },
        icon("copy"),
        "Copy link",
      ),
      html(
        "a",
        {
          class: "button quiet",
          href: address(`api/v1/incidents/${incident.incident}`),
          download: `incident-${incident.incident}.json`,
        },
        icon("download"),
        "JSON",
      ),
    ),
  );
}

/**
 * @param {App} app
 * @param {FullIncident} incident
 */
function actions(app, incident) {
  const { acknowledged, benign, reviewed } = incident;
  return html(
    "div",
    { class: "controls" },
    changer(
      app,
      { id: "acknowledge", class: !reviewed && "primary", onclick: () => acknowledge(app, incident) },
      icon("check"),
      acknowledged ? "Unacknowledge" : "Acknowledge",
    ),
    changer(
      app,
      { id: "benign", onclick: () => confirmBenign(app, incident) },
      icon("shield"),
      benign ? "Undo benign" : "Mark benign",
    ),
    changer(app, { id: "suppress", onclick: () => editSuppression(app, incident) }, icon("mute"), "Suppress"),
  );
}

/**
 * @param {App} app
 * @param {FullIncident} incident
 */
function keyFacts(app, incident) {
  const { hosts, host_count, opened, last_seen } = incident;
  const outside = hosts.filter((host) => !host.inside).length;
  const ofListed = hosts.length < host_count ? ` of the first ${hosts.length}` : "";
  const now = app.state.status?.through;
  const seconds = (Date.parse(last_seen) - Date.parse(opened)) / 1000;
  return facts([
    ["Hosts", count(host_count), outside === 0 ? `all${ofListed} inside` : `${count(outside)}${ofListed} outside`],
    firstHostFact(incident, now) ?? measureFact(incident),
    ["Over threshold", excess(incident), `in the graph “${incident.graph}”`],
    ["Opened (UTC)", when(opened, now), seconds > 0 ? `last seen ${duration(seconds)} later` : "seen in one window"],
  ]);
}

/**
 * @param {FullIncident} incident
 * @param {string | undefined} now
 * @returns {Fact | undefined}
 */
function firstHostFact(incident, now) {
  const first = runsInTime(incident) ? linksInOrder(incident)[0] : undefined;
  const host = first && incident.hosts[first.from];
  return (
    host && [
      "First host",
      html("span", { id: "first-host" }, hostLink(host, { brief: !host.name || hasOwnName(host, incident.hosts) })),
      `began at ${when(first.first_seen, now)}`,
    ]
  );
}

/**
 * @param {FullIncident} incident
 * @returns {Fact}
 */
function measureFact(incident) {
  const { kind, observed, usual, new_pairs, links } = incident;
  if (kind === "callback") {
    const calls = links.reduce((sum, link) => sum + link.flows, 0);
    return ["Calls", count(calls), `from ${plural(new Set(links.map((link) => link.from)).size, "host")}`];
  }
  const [measure, write] = measureOf(incident);
  /** @type {Record<string, string>} */
  const remarks = { "port-scan": "on one host", outage: "which had been steady" };
  const baseline = `${isAgainstPeak(incident) ? "most so far:" : "expected:"} ${usual < 0.5 ? "none" : `about ${write(usual)}`}`;
  // A resolution raises only `observed` to the highest figure, which its summary tells.
  return [measure, write(measure === "New links" ? Math.max(new_pairs, observed) : observed), remarks[kind] ?? baseline];
}

/**
 * @param {App} app
 * @param {FullIncident} incident
 */
function hostsCard(app, { hosts, host_count, links }) {
  const degrees = new Map();
  for (const end of links.flatMap((link) => [link.from, link.to])) degrees.set(end, (degrees.get(end) ?? 0) + 1);
  const addresses = hosts.map((host) => host.address).join("\n");
  const note = html(
    "button",
    { type: "button", class: "quiet", onclick: () => copy(app, addresses, "addresses") },
    icon("copy"),
    "Copy",
  );
  return card(
    { title: (hosts.length < host_count ? "The first " : "") + plural(hosts.length, "host"), class: "hosts-card", note },
    table(
      ["Host", "Role", "#Links"],
      hosts.map((host, at) =>
        row(
          { "data-highlighted": at === app.state.highlight, ...highlighting(app, at) },
          // Two hundred stops would trap the Tab key; the search does the same from the keyboard.
          [hostLink(host, { skipped: true }), ["high", "critical"].includes(host.criticality ?? "") && criticalMark(host)],
          host.role,
          count(degrees.get(at) ?? 0),
        ),
      ),
    ),
  );
}

/**
 * @param {App} app
 * @param {FullIncident} incident
 */
function timelineCard(app, incident) {
  const { timeline, resolution, first_seen } = incident;
  const now = app.state.status?.through;
  /**
   * @param {string} kind
   * @param {string} time
   * @param {string} what
   * @param {string} detail
   */
  const entry = (kind, time, what, detail) =>
    html("li", { class: kind }, html("time", { datetime: time }, when(time, now)), html("b", {}, what), html("span", {}, detail));
  const lastFinding = timeline.findLast((step) => step.status !== "resolved");
  const steps = timeline
    .filter((step) => step.status || step === lastFinding)
    .map((step) => {
      if (step.status === "resolved")
        return entry("resolved", step.window_end, "Resolved", resolution === "benign" ? "marked benign" : "it went quiet");
      const what = step.status ? { open: "Opened", update: "Updated" }[step.status] : "Last seen";
      return entry(step.status ?? "", step.window_end, what, `${plural(step.host_count, "host")}, ${excess(step)} threshold`);
    });
  return card(
    { title: "Timeline", note: "UTC" },
    html("ol", { class: "timeline" }, entry("", first_seen, "Window began", ""), steps),
  );
}

/** @param {Host} host */
const criticalMark = ({ criticality }) =>
  html("span", { class: `flag ${criticality}`, title: `Criticality: ${criticality}`, role: "img" }, icon("warning"));

/** @param {FullIncident} incident */
function portsCard({ ports }) {
  const most = ports[0]?.pairs ?? 1;
  const rows = ports.map((port) => row({}, namedService(port), count(port.pairs), bar(namedService(port), port.pairs / most)));
  return card(
    { title: "Ports" },
    rows.length > 0 ? table(["Service", "#Links", ""], rows) : html("p", { class: "caption" }, "The records name no port."),
  );
}

/** @param {FullIncident} incident */
function techniquesCard({ techniques }) {
  const items = techniques.map(({ id, name, tactic }) =>
    html("li", {}, html("code", {}, id), html("b", {}, name), html("span", {}, tactic)),
  );
  return items.length > 0 && card({ title: "Could be", note: "MITRE ATT&CK" }, html("ul", { class: "techniques" }, items));
}
