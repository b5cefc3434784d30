// The rules that keep known traffic quiet.

import { editSuppression, unsuppress } from "./actions.js";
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
      html(
        "button",
        { type: "button", id: "add", class: "primary", onclick: () => editSuppression(app) },
        icon("mute"),
        "Add a suppression",
      ),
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
function ruleCard(app, { id, comment, networks, ports, shapes, graphs, scopes, until }, now) {
  const ended = Date.parse(until ?? "") < Date.parse(now ?? "");
  /** @type {(name: string, values?: string[]) => Child} */
  const term = (name, values) => values && [html("dt", {}, name), html("dd", {}, values.join(", "))];
  const remove = id
    ? html("button", { type: "button", class: "quiet", onclick: () => unsuppress(app, id) }, "Remove")
    : badge("From the configuration");
  const element = card(
    { title: comment || "No reason given", class: "rule", note: [ended && badge("Ended", "medium"), remove] },
    html(
      "dl",
      { class: "terms" },
      term(
        "Hosts",
        networks?.map((network) => network.replace(/(\.\d+)\/32$|\/128$/, "$1")),
      ),
      term("Ports", ports),
      term("Shapes", shapes),
      term("Graphs", graphs),
      term("Scopes", scopes),
      term("Until", [until ? moment(until) : "it is removed"]),
    ),
  );
  if (id) element.dataset.key = id;
  return element;
}
