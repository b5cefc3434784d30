// The search box and the filters that the lists of incidents, leads and hosts share. They live in the page's address.

import { openDialog } from "./actions.js";
import { address, Refusal } from "./client.js";
import { html } from "./dom.js";
import { icon, select } from "./parts.js";
import { kinds, when } from "./words.js";

/**
 * Reads an unfinished IPv4 address as the subnet typed so far, so that the list narrows as one types.
 * @param {string} typed
 */
function asSubnet(typed) {
  if (!/^\d{1,3}(\.\d{1,3}){0,2}\.?$/.test(typed)) return typed;
  const octets = typed.split(".").filter(Boolean);
  return `${[...octets, 0, 0, 0].slice(0, 4).join(".")}/${8 * octets.length}`;
}

/**
 * Turns what was typed into the API's filter for a port, an address or a name.
 * @param {URLSearchParams} query
 * @returns {Query}
 */
export function searchOf(query) {
  const typed = query.get("host")?.trim() ?? "";
  const port = /^(?:tcp\/|udp\/|port )?(\d+)$/i.exec(typed)?.[1];
  if (port) return { port };
  return /^\d{1,3}\.|^[\da-f]*:[\da-f:./]*$/i.test(typed) ? { host: asSubnet(typed) } : { name: typed };
}

/**
 * @param {URLSearchParams} query
 * @param {string[]} names
 * @returns {Query}
 */
export const picked = (query, names) => Object.fromEntries(names.map((name) => [name, query.get(name) ?? ""]));

/**
 * Turns the server's refusal into its reason. Any other failure is the poll's.
 * @param {unknown} error
 */
export function refusal(error) {
  if (error instanceof Refusal) return error;
  throw error;
}

/**
 * The address of the present list with some filters changed, from its first page unless a cursor is among them.
 * @param {Route} route
 * @param {Query} changes
 */
export function refiltered({ view, id, query }, changes) {
  const path = view === "incidents" ? "" : view + (id && `/${id}`);
  return address(path, { ...Object.fromEntries(query), cursor: "", ...changes });
}

/**
 * @param {App} app
 * @param {Query} changes
 */
const refilter = (app, changes) => app.go(refiltered(app.state.route, changes), { replace: true });

/** @param {App} app */
export function searchBox(app) {
  const label = "Address, subnet, name or port";
  /** @param {Event & { target: HTMLInputElement }} event */
  const oninput = (event) => refilter(app, { host: event.target.value });
  const value = app.state.route.query.get("host") ?? "";
  return html(
    "label",
    { class: "host-filter" },
    icon("search"),
    html("input", { id: "host", type: "search", value, placeholder: label, "aria-label": label, autocomplete: "off", oninput }),
  );
}

/**
 * @param {App} app
 * @param {string} name the parameter
 * @param {string} label
 * @param {[value: string, text: string][]} options
 */
export function choice(app, name, label, options) {
  const chosen = app.state.route.query.get(name) ?? "";
  return select(label, [["", label], ...options], chosen, (value) => refilter(app, { [name]: value }));
}

/** @returns {[string, string][]} */
export const kindOptions = () => [...kinds.values()].map((kind) => [kind.name, kind.title]);

/**
 * @param {App} app
 * @param {Status} status
 */
export function timeChoice(app, { through }) {
  const { since, until } = picked(app.state.route.query, ["since", "until"]);
  /** @type {(time?: string) => string} */
  const end = (time) => (time && !Number.isNaN(Date.parse(time)) ? when(time, through) : "…");
  /** @type {[string, string][]} */
  const set = since || until ? [["set", `${end(since)} to ${end(until)}`]] : [];
  /** @param {string} value */
  function choose(value) {
    if (value === "between") return askForTimes(app, since, until);
    const now = Date.parse(through ?? "") || Date.now();
    refilter(app, { since: value && new Date(now - 3_600_000 * Number(value)).toISOString(), until: "" });
  }
  return select(
    "Time",
    [["", "Any time"], ...set, ["1", "Last hour"], ["24", "Last day"], ["168", "Last week"], ["between", "Between…"]],
    set.length > 0 ? "set" : "",
    choose,
  );
}

/**
 * @param {App} app
 * @param {string} [since]
 * @param {string} [until]
 */
function askForTimes(app, since, until) {
  const from = html("input", { type: "datetime-local", value: since?.slice(0, 16) });
  const to = html("input", { type: "datetime-local", value: until?.slice(0, 16) });
  const submit = async () => refilter(app, { since: from.value && `${from.value}:00Z`, until: to.value && `${to.value}:00Z` });
  openDialog(
    { title: "Between two times", verb: "Filter", submit },
    html("div", { class: "pair" }, html("label", {}, "From (UTC)", from), html("label", {}, "To (UTC)", to)),
  );
}

/**
 * Links to the first and the next page.
 * @param {Route} route
 * @param {string | undefined} next
 */
export function pageLinks(route, next) {
  /** @type {(text: string, cursor: string) => HTMLElement} */
  const link = (text, cursor) => html("a", { class: "button quiet", href: refiltered(route, { cursor }) }, text);
  return [route.query.has("cursor") && link("First", ""), next && link("Next", next)];
}
