// What analysts have made of an incident: their verdict and their notes.

import { addNote, changer, giveVerdict } from "./actions.js";
import { address } from "./client.js";
import { html } from "./dom.js";
import { caption, card, icon, select } from "./parts.js";
import { moment, verdicts } from "./words.js";

/**
 * @param {App} app
 * @param {FullIncident} incident
 */
export function reviewCard(app, incident) {
  const verdict = select("Verdict", [["", "No verdict"], ...Object.entries(verdicts)], incident.verdict ?? "", (value) =>
    giveVerdict(app, incident, value),
  );
  verdict.disabled = Boolean(app.state.status?.user.read_only);
  const notes = incident.notes.map(({ time, user, text }) =>
    html("li", {}, html("b", {}, user), html("time", { datetime: time }, moment(time)), html("p", {}, text)),
  );
  const controls = [
    html("a", { class: "button quiet", href: address("audit", { incident: incident.incident }) }, "Who did what"),
    verdict,
    changer(app, { id: "note", onclick: () => addNote(app, incident) }, icon("note"), "Add a note"),
  ];
  return card(
    { title: "Notes and verdict", class: "review-card", note: controls },
    notes.length > 0 ? html("ol", { class: "notes" }, notes) : caption("Nobody has written a note."),
  );
}
