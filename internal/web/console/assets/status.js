// The state of input, warm-up and delivery on this node.

import { html } from "./dom.js";
import { exportersCard, problemsCard, toneOf } from "./health.js";
import { badge, bar, card, facts, pageHeading, row, table } from "./parts.js";
import { clock, count, day, duration, moment, percent, plural, scopeName, sourcesOf, testName } from "./words.js";

/** @param {Record<string, number>} counts */
const sum = (counts = {}) => Object.values(counts).reduce((total, n) => total + n, 0);

/**
 * @param {App} _app
 * @param {Status} status
 */
export function statusView(_app, status) {
  const { health, input, through, scopes, exporters } = status;
  const divided = scopes.some((scope) => scope.name !== "") || input.role === "detect";
  return html(
    "div",
    { class: "page", "data-key": "status" },
    pageHeading(
      "Status",
      health.level === "ok" ? health.explanation : "Whether recent traffic is being scored, and if not, why.",
      badge(health.label, toneOf(health)),
    ),
    problemsCard(status),
    facts([
      ["Flows read", count(input.flows), `from ${sourcesOf(input)}`],
      [
        "Scored up to (UTC)",
        through ? clock(through) : "–",
        through ? `${day(through)}, by the traffic's clock` : "no window yet",
      ],
      input.role === "replay"
        ? ["Open incidents", count(status.open_incidents), "at that time"]
        : ["Waiting in Kafka", count(input.lag), "records"],
      ["Left out", count(sum(input.skipped) + sum(input.dropped)), "records and flows"],
    ]),
    html("h2", {}, divided ? `This node owns ${plural(scopes.length, "scope")}` : "Warm-up"),
    scopes.length === 0 && html("p", { class: "caption" }, "Graphs appear here once this node has scored traffic."),
    scopes.map((scope) => scopeCard(scope, divided)),
    html("h2", {}, "Input and output"),
    exporters.length > 0 && exportersCard(exporters),
    html("div", { class: "cards" }, nodeCard(status), lossesCard(input), input.role !== "replay" && sinksCard(input.sinks)),
  );
}

/**
 * @param {Scope} scope
 * @param {boolean} divided
 */
function scopeCard({ name, through, graphs }, divided) {
  const rows = graphs.map((graph) =>
    row(
      {},
      html("b", {}, graph.name),
      warmUp(graph),
      `${duration(graph.window_seconds)}, every ${duration(graph.step_seconds)}`,
      count(graph.flows),
      count(graph.hosts),
      count(graph.pairs),
      count(graph.history_pairs),
    ),
  );
  return card(
    { title: divided ? scopeName(name) : "Graphs", class: "scope", note: through && `latest window, to ${moment(through)}` },
    table(["Graph", "Warm-up", "Window", "#Flows", "#Hosts", "#Links", "#Links remembered"], rows),
  );
}

/** @param {Graph} graph */
function warmUp({ tests, warm_up, flows, history_pairs }) {
  const cold = tests.filter((test) => test.warm_up < 1);
  if (cold.length === 0) return flows + history_pairs > 0 ? badge("Ready", "good") : badge("No traffic");
  const left = `${duration(Math.max(...cold.map((test) => test.seconds_left)))} to go`;
  if (cold.length < tests.length) {
    const waiting = html("span", { class: "caption" }, ` ${cold.map(testName).join(", ")}: ${left}`);
    return [badge(`Ready: ${tests.length - cold.length} of ${tests.length} tests`, "medium"), waiting];
  }
  return html("span", { class: "warming" }, bar("Warm-up", warm_up), `${percent(warm_up)}, ${left}`);
}

/** @param {Status} status */
function nodeCard({ version, input, user, assets }) {
  const saved = input.checkpoint ? `saved ${moment(input.checkpoint)}` : "kept across restarts";
  const terms = [
    ["Version", version],
    ["Role", input.role],
    ["You", user.read_only ? `${user.name}, read-only` : user.name],
    ["Inventory", assets > 0 ? `${count(assets)} addresses and subnets` : "none; name one with --assets"],
    ["State", input.durable ? saved : "lost at a restart; set --state-dir to keep it"],
  ];
  return card(
    { title: "This node" },
    html(
      "dl",
      { class: "terms" },
      terms.map(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]),
    ),
  );
}

/** @param {Input} input */
function lossesCard({ skipped = {}, dropped = {} }) {
  /** @type {(what: string, counts: Record<string, number>) => HTMLTableRowElement[]} */
  const rowsOf = (what, counts) =>
    Object.entries(counts)
      .filter(([, n]) => n > 0)
      .map(([reason, n]) => row({}, what, reason.replaceAll("_", " "), count(n)));
  const rows = [...rowsOf("Records skipped", skipped), ...rowsOf("Flows dropped", dropped)];
  const none = html("p", { class: "caption" }, "Every record was understood, and every flow is in a window.");
  return card({ title: "Left out" }, rows.length > 0 ? table(["What", "Reason", "#Count"], rows) : none);
}

/** @param {Sink[]} sinks */
function sinksCard(sinks) {
  const rows = sinks.map(({ name, type, delivered, pending, dropped, problem }) =>
    row({ title: type }, [name, " ", problem && badge("Failing", "critical")], count(delivered), count(pending), count(dropped)),
  );
  return card(
    { title: "Sinks", note: "alerts" },
    rows.length > 0
      ? table(["Name", "#Sent", "#Waiting", "#Lost"], rows)
      : html("p", { class: "caption" }, "This node sends no alerts."),
    sinks.map(({ name, problem }) => problem && html("p", { class: "problem" }, `${name}: ${problem}`)),
  );
}
