// One host: what it is, what it serves, whom it talks with, and what it has been part of.

import { address, api, Refusal } from "./client.js";
import { html } from "./dom.js";
import { incidentItem } from "./incidents.js";
import { leadItem } from "./leads.js";
import { badge, caption, card, emptyState, facts, hostLink, marksOf, outcomeBadge, row, searchLinks, table } from "./parts.js";
import { choice, pageLinks, picked, refusal } from "./search.js";
import { bytes, capital, count, namedService, origin, plural, when } from "./words.js";

/**
 * @param {State} state
 * @returns {Promise<Loaded>}
 */
export async function loadHost({ route }) {
  const host = await api.host(route.id, { ...picked(route.query, ["new", "cursor"]), limit: "25" }).catch(refusal);
  return host instanceof Refusal ? { host: undefined, refused: host.message } : { host, refused: undefined };
}

/**
 * @param {App} app
 * @param {Status} status
 */
export function hostView(app, status) {
  const { host, refused } = app.state;
  if (refused)
    return emptyState("search", "No such host", `${capital(refused)}.`, html("a", { href: address("hosts") }, "All hosts"));
  if (!host) return undefined;
  /** @type {(time?: string) => string} */
  const at = (time) => (time ? when(time, status.through) : "–");
  const about = [host.name && host.address, host.owner && `owned by ${host.owner}`, origin(host)].filter(Boolean).join(" · ");
  return html(
    "div",
    { class: "page host-page", "data-key": host.address },
    html(
      "div",
      { class: "page-heading" },
      html(
        "div",
        {},
        html(
          "div",
          { class: "titles" },
          html("h1", {}, host.name ?? host.address),
          badge(host.inside ? "Inside" : "Outside", "outline"),
          marksOf(host),
        ),
        html("p", {}, about),
      ),
      html("div", { class: "controls" }, searchLinks(host.searches)),
    ),
    facts([
      ["First seen (UTC)", at(host.first_seen), "of the links remembered"],
      ["Last seen (UTC)", at(host.last_seen), "start of its latest flow"],
      ["Peers", count(host.peer_count), `${count(host.new_peer_count)} of them new`],
      ["Incidents", count(host.incidents.length), `and ${plural(host.leads.length, "lead")}`],
    ]),
    html("div", { class: "cards spaced" }, incidentsCard(host, status), leadsCard(host, status), servicesCard(host, status)),
    peersCard(app, host, status),
  );
}

/**
 * @param {HostPage} host
 * @param {Status} status
 */
function incidentsCard({ incidents }, status) {
  const items = incidents.map((incident) => incidentItem(incident, status));
  return card({ title: "Incidents" }, items.length > 0 ? html("div", { class: "items" }, items) : caption("It is in none."));
}

/**
 * @param {HostPage} host
 * @param {Status} status
 */
function leadsCard({ leads }, status) {
  const items = leads.map((lead) => leadItem(lead, status));
  return card(
    { title: "Leads", class: "leads-card", note: "of the last day" },
    items.length > 0 ? html("div", { class: "items" }, items) : caption("It has none."),
  );
}

/**
 * @param {HostPage} host
 * @param {Status} status
 */
function servicesCard({ services, service_count }, { through }) {
  const rows = services.map((s) => row({}, namedService(s), count(s.clients), when(s.last_seen, through)));
  return card(
    {
      title: "Serves",
      class: "services-card",
      note: service_count > services.length && `${services.length} of ${count(service_count)}`,
    },
    rows.length > 0 ? table(["Service", "#Clients", "Last"], rows) : caption("No use of a service of it is remembered."),
  );
}

/** @param {Peer} peer */
function servicesOf({ serves, uses, service_count }) {
  const all = [...serves.map((s) => `out ${namedService(s)}`), ...uses.map((s) => `in ${namedService(s)}`)];
  const shown = all.slice(0, 2);
  return html(
    "span",
    { title: all.join("\n") },
    shown.join("; "),
    service_count > shown.length && ` +${count(service_count - shown.length)}`,
  );
}

/**
 * @param {App} app
 * @param {HostPage} host
 * @param {Status} status
 */
function peersCard(app, { peers, total, next }, { through }) {
  const rows = peers.map((peer) =>
    row(
      { "data-key": peer.address },
      [hostLink(peer), " ", peer.new && badge("New", "high")],
      servicesOf(peer),
      when(peer.first_seen, through),
      when(peer.last_seen, through),
      peer.hours > 0 ? count(peer.hours) : "–",
      bytes(peer.sent),
      bytes(peer.received),
      outcomeBadge(peer.outcome),
    ),
  );
  const which = choice(app, "new", "New and usual", [
    ["true", "New"],
    ["false", "Usual"],
  ]);
  return card(
    { title: plural(total, "peer"), class: "peers-card roomy", note: [pageLinks(app.state.route, next), which] },
    rows.length > 0
      ? table(["Peer", "Services", "First", "Last", "#Hours", "#Sent", "#Received", "Outcome"], rows)
      : caption("No such link is remembered."),
  );
}
