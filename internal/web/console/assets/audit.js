// Who changed what, and when.

import { address, api } from "./client.js";
import { html } from "./dom.js";
import { card, emptyState, pageHeading, row, table } from "./parts.js";
import { pageLinks, picked } from "./search.js";
import { termsOf } from "./suppressions.js";
import { moment, plural, verdicts } from "./words.js";

/** @type {Record<string, string>} */
const deeds = {
  acknowledge: "Acknowledged",
  unacknowledge: "Took an acknowledgement back",
  benign: "Marked benign",
  "undo-benign": "Took a benign mark back",
  verdict: "Gave a verdict",
  "undo-verdict": "Took a verdict back",
  note: "Added a note",
  suppress: "Added a suppression",
  unsuppress: "Removed a suppression",
};

/**
 * @param {State} state
 * @returns {Promise<Loaded>}
 */
export async function loadAudit({ route }) {
  return { audit: await api.audit({ ...picked(route.query, ["incident", "user", "cursor"]), limit: "50" }) };
}

/** @param {AuditEntry} entry */
function detailOf({ action, text, suppression }) {
  if (!suppression) return action === "verdict" ? (verdicts[text ?? ""] ?? text) : text;
  const terms = termsOf(suppression).map(([name, value]) => `${name}: ${value}`);
  return [suppression.comment, ...terms].filter(Boolean).join(" · ");
}

/** @param {App} app */
export function auditView(app) {
  const { route, audit } = app.state;
  const rows = audit?.entries.map((entry) =>
    row(
      { "data-key": entry.id },
      html("time", { datetime: entry.time }, moment(entry.time)),
      html("a", { href: address("audit", { user: entry.user }), title: "Only this user's changes" }, entry.user),
      deeds[entry.action] ?? entry.action,
      entry.incident &&
        html("a", { class: "address", href: address(`incidents/${entry.incident}`, { scope: entry.scope }) }, entry.incident),
      html("span", { class: "prose" }, detailOf(entry)),
    ),
  );
  const all =
    (route.query.has("user") || route.query.has("incident")) &&
    html("a", { class: "button", href: address("audit") }, "All changes");
  return html(
    "div",
    { class: "page", "data-key": "audit" },
    pageHeading("Audit", "Every change that an analyst has made on this node, newest first, by the wall clock.", all),
    rows?.length === 0 &&
      emptyState("note", "Nothing has been changed", "Marks, notes, verdicts and suppressions are listed here."),
    audit &&
      rows?.[0] &&
      card(
        { title: plural(audit.total, "change"), class: "audit roomy", note: pageLinks(route, audit.next) },
        table(["When", "Who", "What", "Incident", "Detail"], rows),
      ),
  );
}
