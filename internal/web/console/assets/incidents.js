// The first view: the list of incidents with its filters, and one incident beside it.

import { address, api, Refusal } from "./client.js";
import { html } from "./dom.js";
import { isFault } from "./health.js";
import { incidentView } from "./incident.js";
import { badges, bar, emptyState, icon, select } from "./parts.js";
import { capital, isOpen, plural, severities, shapes, title, when } from "./words.js";

const pageSize = "50";
const filterNames = ["host", "severity", "shape", "status", "scope"];

/**
 * Reads an unfinished IPv4 address as the subnet typed so far, so that the list narrows as one types.
 * @param {string} typed
 */
function asSubnet(typed) {
  if (!/^\d{1,3}(\.\d{1,3}){0,2}\.?$/.test(typed)) return typed;
  const octets = typed.split(".").filter(Boolean);
  return `${[...octets, 0, 0, 0].slice(0, 4).join(".")}/${8 * octets.length}`;
}

/** @param {URLSearchParams} query */
function filtersOf(query) {
  const given = Object.fromEntries(filterNames.map((name) => [name, query.get(name) ?? ""]));
  return { ...given, host: asSubnet(query.get("host")?.trim() ?? ""), sort: "priority" };
}

/**
 * Turns the server's refusal into its reason. Any other failure is the poll's.
 * @param {unknown} error
 */
function refusal(error) {
  if (error instanceof Refusal) return error.message;
  throw error;
}

/**
 * @param {State} state
 * @returns {Promise<Loaded>}
 */
export async function loadIncidents({ route, incident: shown }) {
  const page = await api
    .incidents({ ...filtersOf(route.query), limit: pageSize, cursor: route.query.get("cursor") ?? "" })
    .catch(refusal);
  const listed = typeof page === "string" ? { page: undefined, filterError: page } : { page, filterError: undefined };
  // The first incident stays on show when another overtakes it: nothing may change under a finger that is about to click.
  const id = route.id || shown?.incident || listed.page?.incidents[0]?.incident;
  const incident = id ? await api.incident(id).catch(refusal) : undefined;
  if (typeof incident !== "object") return { ...listed, incident: undefined, incidentError: route.id && incident };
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
  const missing =
    incidentError &&
    emptyState("search", "No such incident", `${capital(incidentError)}.`, html("a", { href: address("") }, "All incidents"));
  return html(
    "div",
    { class: `incidents ${route.id ? "one" : "all"}`, "data-key": "incidents" },
    html("aside", { "aria-label": "Incidents" }, filters(app, status), list(app, status), listFooter(app)),
    html("div", { class: "detail" }, incident ? incidentView(app, incident) : missing),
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
  const { query } = app.state.route;
  /** @type {(name: string, value: string) => void} */
  const change = (name, value) =>
    app.go(address("", { ...Object.fromEntries(query), cursor: "", [name]: value }), { replace: true });
  /** @type {(name: string, values: string[]) => HTMLElement} */
  const choice = (name, values) =>
    select(
      capital(name),
      [
        ["", capital(name)],
        ...values.map((value) => /** @type {[string, string]} */ ([value, name === "scope" ? value : capital(value)])),
      ],
      query.get(name) ?? "",
      (value) => change(name, value),
    );
  /** @param {Event & { target: HTMLInputElement }} event */
  const oninput = (event) => change("host", event.target.value);
  const scopes = status.scopes.map((scope) => scope.name).filter(Boolean);
  return html(
    "search",
    {},
    html(
      "label",
      { class: "host-filter" },
      icon("search"),
      html("input", {
        id: "host",
        type: "search",
        value: query.get("host") ?? "",
        placeholder: "Host or subnet",
        "aria-label": "Host or subnet",
        autocomplete: "off",
        oninput,
      }),
    ),
    choice("severity", severities),
    choice("shape", Object.keys(shapes)),
    choice("status", ["open", "resolved"]),
    scopes.length > 0 && choice("scope", scopes),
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
    html(
      "a",
      {
        class: `item ${isOpen(incident) ? incident.severity : "resolved"}`,
        href: address(`incidents/${incident.incident}`, route.query),
        "data-key": incident.incident,
        "aria-current": incident.incident === (route.id || shown?.incident) && "true",
      },
      icon(incident.shape),
      html("b", {}, title(incident)),
      html("time", { datetime: incident.opened }, when(incident.opened, status.through)),
      html("p", {}, incident.summary),
      html(
        "div",
        { class: "marks" },
        badges(incident),
        incident.scope && html("span", { class: "badge outline" }, incident.scope),
      ),
    );
  /** @type {(heading: string, incidents?: Incident[]) => Child} */
  const group = (heading, incidents = []) =>
    incidents.length > 0 && [html("h2", { "data-key": heading }, heading), incidents.map(item)];
  return html(
    "nav",
    { class: "list", "aria-label": "List of incidents" },
    filterError && emptyState("search", "Not a filter yet", `${capital(filterError)}.`, clear),
    page?.incidents.length === 0 &&
      route.query.size > 0 &&
      emptyState("search", "Nothing matches", "No incident passes these filters.", clear),
    group("Open", page?.incidents.filter(isOpen)),
    group(
      "Resolved",
      page?.incidents.filter((incident) => !isOpen(incident)),
    ),
  );
}

/** @param {App} app */
function listFooter(app) {
  const { page, route } = app.state;
  /** @type {(text: string, cursor: string) => HTMLElement} */
  const pageLink = (text, cursor) =>
    html("a", { class: "button quiet", href: address("", { ...Object.fromEntries(route.query), cursor }) }, text);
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
    page && [
      html("span", {}, plural(page.total, "incident")),
      route.query.has("cursor") && pageLink("First", ""),
      page.next && pageLink("Next", page.next),
      download("csv"),
      download("json"),
    ],
  );
}
