// Shows whether the absence of incidents means anything. The server decides that, and words it.

import { html } from "./dom.js";
import { badge, card, row, table } from "./parts.js";
import { count, duration, figure, moment, plural } from "./words.js";

/** @param {Condition} condition */
export const toneOf = ({ level }) => ({ ok: "good", pending: "medium", warning: "high", critical: "critical" })[level];

/** Whether somebody should act. @param {Condition} condition */
export const isFault = ({ level }) => level === "warning" || level === "critical";

/** @param {Status} status */
export function problemsCard({ health }) {
  const problems = health.problems.map((problem) =>
    html(
      "li",
      { "data-key": problem.state },
      badge(problem.label, toneOf(problem)),
      html("div", {}, html("p", {}, problem.explanation), problem.remedy && html("p", { class: "caption" }, problem.remedy)),
    ),
  );
  const notes = health.notes.map((note) => html("li", {}, badge("Corrected"), html("p", {}, note)));
  return problems.length + notes.length > 0 && html("ul", { class: "card problems" }, problems, notes);
}

/** @param {number} seconds */
const offsetInWords = (seconds) => (seconds === 0 ? "–" : `${duration(Math.abs(seconds))} ${seconds > 0 ? "fast" : "slow"}`);

/** @param {Exporter} exporter */
const isFaulty = ({ stopped, dropped, offset_seconds }) => stopped || dropped > 0 || offset_seconds !== 0;

const maxExporterRows = 100;

/** @param {Exporter[]} exporters */
export function exportersCard(exporters) {
  const shown = [...exporters.filter(isFaulty), ...exporters.filter((e) => !isFaulty(e))].slice(0, maxExporterRows);
  const rows = shown.map((exporter) =>
    row(
      { "data-key": exporter.name },
      [html("b", {}, exporter.name), " ", exporter.stopped && badge("Stopped", "high")],
      exporter.last_record ? moment(exporter.last_record) : "–",
      offsetInWords(exporter.offset_seconds),
      figure(exporter.rate),
      count(exporter.flows),
      count(exporter.moved),
      count(exporter.dropped),
    ),
  );
  const more = exporters.length - shown.length;
  return card(
    { title: plural(exporters.length, "exporter"), class: "scope exporters", note: "since this process started" },
    table(["Name", "Last record", "Clock", "#Flows a second", "#Flows", "#Counted late", "#Dropped"], rows),
    more > 0 && html("p", { class: "caption" }, `${count(more)} more are in /api/v1/status.`),
  );
}
