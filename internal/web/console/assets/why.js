// Explains why an incident fired.

import { planeChart, scoreChart, spectrumChart } from "./charts.js";
import { html } from "./dom.js";
import { bar, caption, card, legend } from "./parts.js";
import { figure, hasHub, isAgainstPeak, measureOf, testName } from "./words.js";

/** Samples shown on each side of an incident. */
const [before, after] = [45, 15];

/**
 * @param {App} app
 * @param {FullIncident} incident
 */
export function whyCards(app, incident) {
  return [
    scoreCard(app, incident),
    hasHub(incident) && !["callback", "port-scan"].includes(incident.kind) && comparisonCard(incident),
    incident.spectrum.length > 0 &&
      card(
        { title: "L1 against eigenvalue", note: legend([["dot new", "this group"]]) },
        spectrumChart(incident),
        caption("Each dot is a pattern in the window. One that is strong (right) yet rests on few hosts (low) is a group."),
      ),
    incident.plane.length > 0 &&
      card(
        { title: "The first two eigenvectors", note: legend([["dot new", "its hosts"]]) },
        planeChart(incident),
        caption("Each dot is a host. Those of the group stand apart along the eigenvector that named them."),
      ),
  ];
}

/**
 * @param {App} app
 * @param {FullIncident} incident
 */
function scoreCard(app, incident) {
  const trace = app.state.series?.[0]?.samples ?? [];
  const first = trace.findIndex((sample) => sample.window_end >= incident.opened);
  const last = trace.findLastIndex((sample) => sample.window_end <= incident.last_seen);
  // The trace of an old incident is gone, but its own timeline is not.
  const samples =
    first >= 0 && last >= first
      ? trace.slice(Math.max(first - before, 0), last + after + 1)
      : incident.timeline.filter((moment) => moment.status !== "resolved");
  const chance = incident.p_value < 1e-12 ? "p < 1e-12" : `p = ${figure(incident.p_value)}`;
  return card(
    {
      title: "Score",
      note: legend([
        ["line statistic", "statistic"],
        ["line threshold", "threshold"],
      ]),
    },
    scoreChart(app, samples, [incident.opened, incident.last_seen]),
    caption(
      html("code", {}, testName(incident)),
      ` scored ${figure(incident.statistic)} on the graph “${incident.graph}”, ` +
        `against a threshold of ${figure(incident.threshold)} `,
      html("code", {}, `(${chance})`),
    ),
  );
}

/** @param {FullIncident} incident */
function comparisonCard(incident) {
  const { observed, usual, hosts } = incident;
  const [measure, write] = measureOf(incident);
  const title = `${measure} against the past`;
  const earlier = isAgainstPeak(incident) ? "The most so far" : "Usual";
  const explanation = `${hosts[0]?.name ?? hosts[0]?.address} is judged against its own past, so a server that is always busy stays quiet.`;
  /**
   * @param {string} label
   * @param {number} value
   * @param {string} kind
   */
  const line = (label, value, kind) =>
    html(
      "div",
      { class: kind },
      html("span", {}, label),
      html("b", {}, write(value)),
      bar(label, value / Math.max(observed, usual, 1)),
    );
  return card(
    { title },
    html("div", { class: "comparison" }, line("This time", observed, "new"), line(earlier, usual, "usual")),
    caption(explanation),
  );
}
