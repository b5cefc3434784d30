// Small pieces that several views use.

import { address } from "./client.js";
import { html, svg } from "./dom.js";
import { capital, kinds, origin, verdicts } from "./words.js";

/** Outlines on a grid of 24. A step of no length, with the round ends of the class "dots", is a host. */
const icons = {
  mesh: ["M12 4 20 10 17 19H7L4 10zM12 4 17 19 4 10h16L7 19z", "M12 4h0M20 10h0M17 19h0M7 19h0M4 10h0"],
  block: ["M5 8 19 4M5 8l14 4M5 8l14 12M5 16 19 4M5 16l14-4M5 16l14 4", "M5 8h0M5 16h0M19 4h0M19 12h0M19 20h0"],
  "fan-out": ["M4 12 17 4M4 12l16-3M4 12l16 3M4 12l13 8", "M4 12h0M17 4h0M20 9h0M20 15h0M17 20h0"],
  "fan-in": ["M20 12 7 4M20 12 4 9M20 12 4 15M20 12 7 20", "M20 12h0M7 4h0M4 9h0M4 15h0M7 20h0"],
  flood: ["M4 12h16M4 12q8-7 16 0-8 7-16 0M4 12q8-14 16 0-8 14-16 0", "M4 12h0M20 12h0"],
  shift: ["M3 17h7l4-10h7", "M3 17h0M10 17h0M14 7h0M21 7h0"],
  spread: ["M4 5l5 7 6-3 5 10M9 12l2 8", "M4 5h0M9 12h0M15 9h0M20 19h0M11 20h0"],
  "port-scan": ["M4 12h5M9 12l8-7h4M9 12l8-2.3h4M9 12l8 2.3h4M9 12l8 7h4", "M4 12h0"],
  callback: ["M3 17h3V8h2v9h3V8h2v9h3V8h2v9h3"],
  upload: ["M12 16V5M7.5 9.5 12 5l4.5 4.5M5 15v4h14v-4"],
  outage: ["M4 12h5M15 12h5M13.5 7l-3 10", "M4 12h0M20 12h0"],
  note: ["M5 4h14v12H11l-4 4v-4H5zM9 8.5h6M9 12h4"],
  outward: ["M10 6H5v13h13v-5M14 4h6v6M20 4l-9 9"],
  check: ["m5 12.5 4.5 4.5L19 7.5"],
  shield: ["M12 3 5 6v6c0 4 3 7.5 7 9 4-1.5 7-5 7-9V6zM9 12l2.2 2.2L15 10"],
  mute: ["M6 17h12l-1.5-2.5V10a4.5 4.5 0 0 0-9 0v4.5zM10.5 20h3M4 4l16 16"],
  download: ["M12 4v11M7.5 10.5 12 15l4.5-4.5M5 19h14"],
  copy: ["M9 9h10v11H9zM5 15V4h10"],
  back: ["m14 6-6 6 6 6"],
  search: ["M4.5 10.5a6 6 0 1 0 12 0 6 6 0 0 0-12 0M15 15l5 5"],
  theme: ["M4 12a8 8 0 1 0 16 0 8 8 0 0 0-16 0M12 4v16M12 8l4-3M12 12l7-4M12 16l8-4M12 20l7-4"],
  keys: ["M3 7h18v11H3zM7 11h.1M11 11h.1M15 11h2M8 14.5h8"],
  wait: ["M4 12a8 8 0 1 0 16 0 8 8 0 0 0-16 0M12 7.5V12l3 2"],
  warning: ["M12 4 21 19H3zM12 10v4M12 16.5v.1"],
};

/** @typedef {keyof typeof icons} IconName */

/** @param {IconName} name */
export function icon(name) {
  const [lines, dots] = icons[name];
  return svg(
    "svg",
    { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" },
    svg("path", { d: lines, class: dots && "thin" }),
    dots && svg("path", { d: dots, class: "dots" }),
  );
}

/** A kind without an icon of its own takes its shape's. @param {string} kind */
export const kindIcon = (kind) => icon(/** @type {IconName} */ (kind in icons ? kind : (kinds.get(kind)?.shape ?? "shift")));

/** @param {Child[]} text */
export const caption = (...text) => html("p", { class: "caption" }, text);

/**
 * @param {string} text
 * @param {string} [tone] a severity, good, or nothing for grey
 */
export const badge = (text, tone = "") => html("span", { class: `badge ${tone}` }, text);

/** @param {Incident} incident */
export const badges = (incident) => [
  badge(capital(incident.severity), incident.benign ? "" : incident.severity),
  incident.benign && badge("Benign", "good"),
  incident.acknowledged && badge("Acknowledged"),
  incident.verdict &&
    badge(verdicts[incident.verdict] ?? incident.verdict, incident.verdict === "malicious" ? "critical" : "good"),
];

/** @param {string | undefined} outcome */
export const outcomeBadge = (outcome) => (outcome ? badge(capital(outcome), outcome === "answered" ? "low" : "") : "–");

/** @param {Identity} host */
export const marksOf = ({ criticality, tags }) => [
  criticality && [
    badge(`${capital(criticality)} criticality`.replace("Critical criticality", "Critical asset"), criticality),
    " ",
  ],
  tags?.map((tag) => [badge(tag), " "]),
];

/**
 * Leads to a host's page.
 * @param {Identity} host
 * @param {{ brief?: boolean, skipped?: boolean, name?: string }} options a brief link has the name alone, the Tab key passes
 * a skipped one, and a name stands in for the host's own
 */
export function hostLink(host, { brief = false, skipped = false, name = host.name } = {}) {
  const title = [host.name, host.address, host.owner, origin(host)].filter(Boolean).join("\n");
  const aside = host.name ? host.address : origin(host);
  return html(
    "a",
    { class: "host-link", href: address(`hosts/${host.address}`), title, tabindex: skipped && -1 },
    host.name ? html("bdi", {}, name) : html("span", { class: "address" }, host.address),
    !brief && aside && html("small", { class: host.name && "address" }, aside),
  );
}

/** Links to the raw flows in other tools. @param {Search[]} searches */
export const searchLinks = (searches) =>
  searches.map(({ name, url }) =>
    html("a", { class: "button", href: url, target: "_blank", rel: "noreferrer" }, icon("outward"), name),
  );

/**
 * @param {{ title: string, note?: Child, class?: string }} options
 * @param {Child[]} content
 */
export function card(options, ...content) {
  return html(
    "section",
    { class: `card ${options.class ?? ""}` },
    html("header", {}, html("h3", {}, options.title), html("div", { class: "note" }, options.note)),
    content,
  );
}

/**
 * @param {IconName} picture
 * @param {string} heading
 * @param {string} explanation
 * @param {Child[]} more
 */
export function emptyState(picture, heading, explanation, ...more) {
  return html("div", { class: "empty" }, icon(picture), html("h2", {}, heading), html("p", {}, explanation), more);
}

/**
 * @param {string} heading
 * @param {string} explanation
 * @param {Child[]} controls
 */
export function pageHeading(heading, explanation, ...controls) {
  return html(
    "div",
    { class: "page-heading" },
    html("div", {}, html("h1", {}, heading), html("p", {}, explanation)),
    html("div", { class: "controls" }, controls),
  );
}

/** A row of large figures. @param {Fact[]} items */
export function facts(items) {
  return html(
    "dl",
    { class: "facts" },
    items.map(([label, value, remark]) =>
      html("div", {}, html("dt", {}, label), html("dd", { class: "value" }, value), html("dd", { class: "note" }, remark)),
    ),
  );
}

/**
 * @param {string[]} headings one that starts with # is of a column of numbers
 * @param {HTMLTableRowElement[]} rows
 */
export function table(headings, rows) {
  const cells = headings.map((text) =>
    html("th", { scope: "col", class: text.startsWith("#") && "number" }, text.replace("#", "")),
  );
  for (const row of rows) {
    for (const [at, cell] of [...row.cells].entries()) cell.className = cells[at]?.className ?? "";
  }
  return html("div", { class: "scroll" }, html("table", {}, html("thead", {}, html("tr", {}, cells)), html("tbody", {}, rows)));
}

/**
 * @param {Attributes} attributes
 * @param {Child[]} cells
 */
export function row(attributes, ...cells) {
  return html(
    "tr",
    attributes,
    cells.map((cell) => html("td", {}, cell)),
  );
}

/**
 * @param {string} label
 * @param {number} share from 0 to 1
 */
export const bar = (label, share) => html("progress", { value: share, max: 1, "aria-label": label });

/**
 * @param {string} label
 * @param {[value: string, text: string][]} options
 * @param {string} chosen
 * @param {(value: string) => void} [choose]
 */
export function select(label, options, chosen, choose) {
  const known = options.some(([value]) => value === chosen);
  /** @param {Event & { target: HTMLSelectElement }} event */
  const onchange = (event) => choose?.(event.target.value);
  return html(
    "select",
    { "aria-label": label, "data-value": chosen, onchange },
    [...options, ...(known ? [] : [[chosen, chosen]])].map(([value, text]) =>
      html("option", { value, selected: value === chosen }, text),
    ),
  );
}

/** @param {[mark: string, text: string][]} items the class of each mark says how it is drawn */
export const legend = (items) => items.map(([mark, text]) => html("span", { class: "legend" }, html("i", { class: mark }), text));
