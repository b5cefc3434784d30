// Every statistic of one scope against its threshold, over time.

import { scoreChart } from "./charts.js";
import { address, api } from "./client.js";
import { html } from "./dom.js";
import { badge, card, emptyState, legend, pageHeading, select } from "./parts.js";
import { duration, figure, percent, plural, scopeName, testName, testPurpose } from "./words.js";

const spans = ["60", "180", "1440"];

/** @param {Route} route */
const windowsOf = (route) => spans.find((span) => span === route.query.get("windows")) ?? "180";

/**
 * @param {Route} route
 * @param {Status | undefined} status
 */
const scopeOf = (route, status) => status?.scopes.find((scope) => scope.name === route.query.get("scope")) ?? status?.scopes[0];

/**
 * @param {State} state
 * @returns {Promise<Loaded>}
 */
export async function loadDetectors({ route, status }) {
  return { series: await api.scores({ scope: scopeOf(route, status)?.name, last: windowsOf(route) }) };
}

/**
 * @param {App} app
 * @param {Status} status
 */
export function detectorsView(app, status) {
  const { route, series } = app.state;
  const scope = scopeOf(route, status);
  if (!scope) return emptyState("wait", "Nothing has been scored", status.health.explanation);
  /** @type {(name: string) => (value: string) => void} */
  const change = (name) => (value) =>
    app.go(address("detectors", { ...Object.fromEntries(route.query), [name]: value }), { replace: true });
  return html(
    "div",
    { class: "page", "data-key": "detectors" },
    pageHeading(
      "Detectors",
      "Each test scores every window of its graph. Its threshold is learnt from the windows before.",
      legend([
        ["line statistic", "statistic"],
        ["line threshold", "threshold"],
        ["dot new", "over it"],
      ]),
      status.scopes.length > 1 &&
        select(
          "Scope",
          status.scopes.map(({ name }) => [name, scopeName(name)]),
          scope.name,
          change("scope"),
        ),
      select(
        "Span",
        spans.map((n) => [n, `Last ${plural(Number(n), "window")}`]),
        windowsOf(route),
        change("windows"),
      ),
    ),
    scope.graphs.map((graph) => [
      html(
        "h2",
        {},
        `Graph “${graph.name}”`,
        html("span", { class: "note" }, `${duration(graph.window_seconds)} windows, every ${duration(graph.step_seconds)}`),
      ),
      html(
        "div",
        { class: "cards even" },
        series?.filter((one) => one.graph === graph.name).map((one) => testCard(app, graph, one)),
      ),
    ]),
  );
}

/**
 * @param {App} app
 * @param {Graph} graph
 * @param {Series} series
 */
function testCard(app, graph, series) {
  const latest = series.samples.at(-1);
  const warm = series.warm_up === 1;
  const left = graph.tests.find((test) => testName(test) === testName(series))?.seconds_left ?? 0;
  const note =
    latest && warm
      ? badge(
          `${figure(latest.statistic)} against ${figure(latest.threshold)}`,
          latest.statistic > latest.threshold ? "high" : "",
        )
      : badge(`Warming up, ${percent(series.warm_up)}`, "medium");
  return card(
    { title: testPurpose(series), note },
    latest && scoreChart(app, series.samples),
    html(
      "p",
      { class: "caption" },
      html("code", {}, testName(series)),
      !warm && ` can alert after ${duration(left)} more of traffic.`,
    ),
  );
}
