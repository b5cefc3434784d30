// Finds hosts by address, subnet, name or the port that they serve.

import { api, Refusal } from "./client.js";
import { html } from "./dom.js";
import { hostView, loadHost } from "./host.js";
import { card, emptyState, hostLink, marksOf, pageHeading, row, table } from "./parts.js";
import { pageLinks, picked, refusal, searchBox, searchOf } from "./search.js";
import { capital, origin, plural } from "./words.js";

/**
 * @param {State} state
 * @returns {Promise<Loaded>}
 */
export async function loadHosts(state) {
  const { id, query } = state.route;
  if (id) return loadHost(state);
  const hosts = await api.hosts({ ...searchOf(query), ...picked(query, ["cursor"]), limit: "50" }).catch(refusal);
  return hosts instanceof Refusal ? { hosts: undefined, refused: hosts.message } : { hosts, refused: undefined };
}

/**
 * @param {App} app
 * @param {Status} status
 */
export function hostsView(app, status) {
  const { route, hosts, refused } = app.state;
  if (route.id) return hostView(app, status);
  const rows = hosts?.hosts.map((host) =>
    row(
      { "data-key": host.address },
      hostLink(host),
      host.inside ? "inside" : "outside",
      host.owner ?? origin(host),
      marksOf(host),
    ),
  );
  const unnamed = status.assets === 0 ? " Give flowprism an inventory with --assets to see names." : "";
  return html(
    "div",
    { class: "page", "data-key": "hosts" },
    pageHeading(
      "Hosts",
      `Every host that has a remembered link or is in an incident. A port finds those that serve it.${unnamed}`,
    ),
    html("search", { class: "bar" }, searchBox(app)),
    refused && emptyState("search", "Not a filter yet", `${capital(refused)}.`),
    rows?.length === 0 && emptyState("search", "Nothing matches", "No such host is remembered."),
    hosts &&
      rows?.[0] &&
      card(
        { title: plural(hosts.total, "host"), class: "roomy", note: pageLinks(route, hosts.next) },
        table(["Host", "Side", "Owner", "Criticality and tags"], rows),
      ),
  );
}
