// The rules that keep known traffic quiet.

import { changer, editSuppression, unsuppress } from "./actions.js";
import { api } from "./client.js";
import { html } from "./dom.js";
import { badge, card, emptyState, icon, pageHeading } from "./parts.js";
import { moment } from "./words.js";

/** @returns {Promise<Loaded>} */
export async function loadSuppressions() {
  return { suppressions: await api.suppressions() };
}

/**
 * @param {App} app
 * @param {Status} status
 */
export function suppressionsView(app, status) {
  const { suppressions } = app.state;
  return html(
    "div",
    { class: "page", "data-key": "suppressions" },
    pageHeading(
      "Suppressions",
      "Traffic that matches a suppression raises no incident, and cannot mask one.",
      changer(app, { id: "add", class: "primary", onclick: () => editSuppression(app) }, icon("mute"), "Add a suppression"),
    ),
    suppressions?.length === 0 &&
      emptyState(
        "mute",
        "Nothing is suppressed",
        "When a scanner or a backup job of your own raises an incident, press Suppress on it.",
      ),
    html(
      "div",
      { class: "cards even" },
      suppressions?.map((suppression) => ruleCard(app, suppression, status.through)),
    ),
  );
}

/**
 * @param {App} app
 * @param {Suppression} suppression
 * @param {string | undefined} now
 */
function ruleCard(app, suppression, now) {
  const { id, comment, until } = suppression;
  const ended = Date.parse(until ?? "") < Date.parse(now ?? "");
  const remove = id
    ? changer(app, { class: "quiet", onclick: () => unsuppress(app, id) }, "Remove")
    : badge("From the configuration");
  const element = card(
    { title: comment || "No reason given", class: "rule", note: [ended && badge("Ended", "medium"), remove] },
    html(
      "dl",
      { class: "terms" },
      termsOf(suppression).map(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]),
    ),
  );
  if (id) element.dataset.key = id;
  return element;
}

/**
 * The fields that a suppression sets, in words.
 * @param {Suppression} suppression
 * @returns {[name: string, value: string][]}
 */
export function termsOf({ networks, tags, ports, kinds = [], shapes = [], graphs, scopes, until }) {
  const lists = {
    Hosts: networks?.map((network) => network.replace(/(\.\d+)\/32$|\/128$/, "$1")),
    Tags: tags,
    Ports: ports,
    Kinds: [...kinds, ...shapes],
    Graphs: graphs,
    Scopes: scopes,
    Until: [until ? moment(until) : "it is removed"],
  };
  return Object.entries(lists).flatMap(([name, values]) => (values?.length ? [[name, values.join(", ")]] : []));
}
