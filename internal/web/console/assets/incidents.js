// The first view: the list of incidents with its filters, and one incident beside it.

import { address, api, Refusal } from "./client.js";
import { html } from "./dom.js";
import { isFault } from "./health.js";
import { incidentView } from "./incident.js";
import { badge, badges, bar, emptyState, icon, kindIcon } from "./parts.js";
import { choice, kindOptions, pageLinks, picked, refusal, searchBox, searchOf, timeChoice } from "./search.js";
import { capital, isOpen, plural, severities, title, when } from "./words.js";

const pageSize = "50";

/** @param {URLSearchParams} query */
function filtersOf(query) {
  const given = picked(query, ["severity", "kind", "shape", "status", "scope", "since", "until"]);
  const status = given.status === "unreviewed" ? { status: "", reviewed: "false" } : {};
  return { ...searchOf(query), ...given, ...status, sort: "queue" };
}

/**
 * @param {State} state
 * @returns {Promise<Loaded>}
 */
export async function loadIncidents({ route, incident: shown }) {
  const page = await api
    .incidents({ ...filtersOf(route.query), limit: pageSize, cursor: route.query.get("cursor") ?? "" })
    .catch(refusal);
  const listed = page instanceof Refusal ? { page: undefined, filterError: page.message } : { page, filterError: undefined };
  // The first incident stays on show when another overtakes it: nothing may change under a finger that is about to click.
  const id = route.id || shown?.incident || listed.page?.incidents[0]?.incident;
  const incident = id ? await api.incident(id, route.query.get("scope") ?? "").catch(refusal) : undefined;
  if (!incident || incident instanceof Refusal)
    return { ...listed, incident: undefined, incidentError: route.id ? incident : undefined };
  const { scope, graph, detector, residual } = incident;
  return { ...listed, incident, incidentError: undefined, series: await api.scores({ scope, graph, detector, residual }) };
}

/**
 * @param {App} app
 * @param {Status} status
 */
export function incidentsView(app, status) {
  const { route, page, incident, incidentError } = app.state;
  const filtered = route.query.size > 0;
  if (page?.total === 0 && !filtered && !route.id) return nothingYet(status);
  return html(
    "div",
    { class: `incidents ${route.id ? "one" : "all"}`, "data-key": "incidents" },
    html("aside", { "aria-label": "Incidents" }, filters(app, status), list(app, status), listFooter(app)),
    html("div", { class: "detail" }, incident ? incidentView(app, incident) : incidentError && missing(route, incidentError)),
  );
}

/**
 * @param {Route} route
 * @param {{ message: string, nodes: string[] }} refused
 */
function missing({ id, query }, { message, nodes }) {
  const consoles = nodes.filter((node) => /^https?:\/\//.test(node));
  if (consoles.length === 0) {
    return emptyState("search", "No such incident", `${capital(message)}.`, html("a", { href: address("") }, "All incidents"));
  }
  const links = consoles.map((node) => html("a", { href: `${node}/incidents/${id}?${query}`, target: "_self" }, node));
  return emptyState(
    "outward",
    "Another node has this incident",
    "Each detector shows the scopes that it owns. Open it there:",
    links,
  );
}

/** @param {Status} status */
function nothingYet(status) {
  const { state, label, explanation, progress } = status.health;
  const more = html("a", { href: address("status") }, "See the status");
  if (["healthy", "partly_warm"].includes(state) && status.input.role !== "aggregate") {
    const scores = html("a", { href: address("detectors") }, "See how close the scores come");
    return emptyState("shield", "No incidents", `Nothing has stood out. ${explanation}`, scores);
  }
  return emptyState(
    isFault(status.health) ? "warning" : "wait",
    label,
    explanation,
    progress !== undefined && bar("Warm-up", progress),
    more,
  );
}

/**
 * @param {App} app
 * @param {Status} status
 */
function filters(app, status) {
  /** @type {(values: string[], word?: (value: string) => string) => [string, string][]} */
  const options = (values, word = capital) => values.map((value) => [value, word(value)]);
  const scopes = status.scopes.map((scope) => scope.name).filter(Boolean);
  return html(
    "search",
    {},
    searchBox(app),
    choice(app, "severity", "Severity", options(severities)),
    choice(app, "kind", "Kind", kindOptions()),
    choice(app, "status", "Status", options(["open", "resolved", "unreviewed"])),
    timeChoice(app, status),
    scopes.length > 0 && choice(app, "scope", "Scope", options(scopes, String)),
  );
}

/**
 * @param {Incident} incident
 * @param {Status} status
 * @param {{ query?: URLSearchParams, current?: boolean }} place
 */
export function incidentItem(incident, status, { query, current = false } = {}) {
  return html(
    "a",
    {
      class: `item ${isOpen(incident) || !incident.reviewed ? incident.severity : "resolved"}`,
      href: address(`incidents/${incident.incident}`, query),
      "data-key": incident.incident,
      "aria-current": current && "true",
    },
    kindIcon(incident.kind),
    html("b", {}, title(incident)),
    html("time", { datetime: incident.opened }, when(incident.opened, status.through)),
    html("p", {}, incident.summary),
    html("div", { class: "marks" }, badges(incident), incident.scope && badge(incident.scope, "outline")),
  );
}

/**
 * @param {App} app
 * @param {Status} status
 */
function list(app, status) {
  const { page, filterError, route, incident: shown } = app.state;
  const clear = html("a", { href: address("") }, "Clear the filters");
  /** @param {Incident} incident */
  const item = (incident) =>
    incidentItem(incident, status, { query: route.query, current: incident.incident === (route.id || shown?.incident) });
  /** @type {(heading: string, belongs: (incident: Incident) => boolean) => Child} */
  function group(heading, belongs) {
    const incidents = page?.incidents.filter(belongs) ?? [];
    return incidents.length > 0 && [html("h2", { "data-key": heading }, heading), incidents.map(item)];
  }
  const hosts =
    route.query.has("host") && html("a", { href: address("hosts", picked(route.query, ["host"])) }, "Look among the hosts");
  return html(
    "nav",
    { class: "list", "aria-label": "List of incidents" },
    filterError && emptyState("search", "Not a filter yet", `${capital(filterError)}.`, clear),
    page?.incidents.length === 0 &&
      route.query.size > 0 &&
      emptyState("search", "Nothing matches", "No incident passes these filters.", clear, hosts),
    group("Open", isOpen),
    group("Gone quiet, not reviewed", (incident) => !isOpen(incident) && !incident.reviewed),
    group("Reviewed", (incident) => !isOpen(incident) && incident.reviewed),
  );
}

/** @param {App} app */
function listFooter(app) {
  const { page, route } = app.state;
  /** @param {string} format */
  const download = (format) =>
    html(
      "a",
      { class: "button quiet", href: address("api/v1/export", { ...filtersOf(route.query), format }), download: true },
      icon("download"),
      format.toUpperCase(),
    );
  return html(
    "footer",
    {},
    page && [html("span", {}, plural(page.total, "incident")), pageLinks(route, page.next), download("csv"), download("json")],
  );
}
