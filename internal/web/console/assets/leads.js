// What is unusual but may be too common to alert, for hunting.

import { api, Refusal } from "./client.js";
import { html } from "./dom.js";
import { badge, card, emptyState, hostLink, kindIcon, pageHeading } from "./parts.js";
import { choice, kindOptions, pageLinks, picked, refusal, searchBox, searchOf, timeChoice } from "./search.js";
import { capital, count, hasOwnName, kindTitle, plural, rarity, when } from "./words.js";

const mostHosts = 4;

/**
 * @param {State} state
 * @returns {Promise<Loaded>}
 */
export async function loadLeads({ route: { query } }) {
  const filters = { ...searchOf(query), ...picked(query, ["kind", "in_incident", "since", "until", "cursor"]), limit: "50" };
  const leads = await api.leads(filters).catch(refusal);
  return leads instanceof Refusal ? { leads: undefined, refused: leads.message } : { leads, refused: undefined };
}

/**
 * @param {App} app
 * @param {Status} status
 */
export function leadsView(app, status) {
  const { route, leads, refused } = app.state;
  const none = route.query.size > 0 ? "No lead passes these filters." : "The last day has brought none.";
  return html(
    "div",
    { class: "page", "data-key": "leads" },
    pageHeading(
      "Leads",
      "Unusual links of the last day, the rarest first. One may not alert alone, but counts when others join it.",
    ),
    html(
      "search",
      { class: "bar" },
      searchBox(app),
      choice(app, "kind", "Kind", kindOptions()),
      choice(app, "in_incident", "In an incident or not", [
        ["false", "In no incident"],
        ["true", "In an incident"],
      ]),
      timeChoice(app, status),
    ),
    refused && emptyState("search", "Not a filter yet", `${capital(refused)}.`),
    leads?.total === 0 && emptyState("search", "No leads", none),
    leads?.leads[0] &&
      card(
        { title: plural(leads.total, "lead"), note: pageLinks(route, leads.next) },
        html(
          "div",
          { class: "items" },
          leads.leads.map((lead) => leadItem(lead, status)),
        ),
      ),
  );
}

/**
 * @param {Lead} lead
 * @param {Status} status
 */
export function leadItem(lead, { through }) {
  const more = lead.hosts.length - mostHosts;
  return html(
    "div",
    { class: `item lead${lead.in_incident ? " high" : ""}` },
    kindIcon(lead.kind),
    html("b", {}, lead.kind === "spread" && lead.links.length === 1 ? "First-time link" : kindTitle(lead.kind)),
    html("time", { datetime: lead.first_seen }, when(lead.first_seen, through)),
    html("p", {}, lead.summary),
    html(
      "div",
      { class: "marks" },
      html("span", { class: "badge", title: "How often chance would bring the like here" }, rarity(lead.surprise)),
      lead.in_incident && badge("In an incident", "high"),
      lead.scope && badge(lead.scope, "outline"),
      lead.hosts.slice(0, mostHosts).map((host) => hostLink(host, { brief: !host.name || hasOwnName(host, lead.hosts) })),
      more > 0 && html("span", { class: "caption" }, `and ${count(more)} more`),
    ),
  );
}
