// What surrounds every view: navigation, the node's health, the theme and messages.

import { address } from "./client.js";
import { html } from "./dom.js";
import { isFault, toneOf } from "./health.js";
import { showKeys } from "./keys.js";
import { icon } from "./parts.js";
import { capital, clock, count, day } from "./words.js";

const themeKey = "flowprism-theme";

/** Applies the theme that the analyst chose. Without a choice, the system's holds. */
export function restoreTheme() {
  try {
    document.documentElement.dataset.theme = localStorage.getItem(themeKey) ?? "";
  } catch {
    // A browser that refuses storage keeps the system's theme.
  }
}

function switchTheme() {
  const { dataset } = document.documentElement;
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  const wanted = (dataset.theme || system) === "dark" ? "light" : "dark";
  dataset.theme = wanted === system ? "" : wanted;
  localStorage.setItem(themeKey, dataset.theme);
}

/**
 * @param {State} state
 * @param {string[]} views
 * @param {Child} content
 */
export function shell({ route, status, unreachable, toast }, views, content) {
  const health = status?.health;
  const waiting = status?.unreviewed_incidents ?? 0;
  /** @param {string} view */
  const tab = (view) =>
    html(
      "a",
      { href: address(view === "incidents" ? "" : view), "aria-current": view === route.view && "page" },
      capital(view),
      view === "incidents" &&
        waiting > 0 &&
        html("span", { class: "count", title: "Incidents that nobody has reviewed" }, count(waiting)),
    );
  return html(
    "div",
    { id: "app" },
    html(
      "button",
      { type: "button", class: "skip", onclick: () => document.querySelector("main")?.focus() },
      "Skip to the content",
    ),
    html(
      "header",
      { class: "top" },
      html("a", { class: "brand", href: address("") }, html("img", { src: address("assets/logo.svg"), alt: "" }), "flowprism"),
      html("nav", { "aria-label": "Views" }, views.map(tab)),
      html(
        "a",
        {
          class: `health ${unreachable ? "critical" : health && toneOf(health)}`,
          href: address("status"),
          title: health?.explanation,
        },
        unreachable ? "Offline" : health?.label,
        status?.through &&
          html(
            "time",
            { datetime: status.through },
            html("span", { class: "day" }, `${day(status.through)} `),
            `${clock(status.through)} UTC`,
          ),
      ),
      html(
        "button",
        { type: "button", id: "keys", class: "quiet", "aria-label": "Keyboard shortcuts", onclick: showKeys },
        icon("keys"),
      ),
      html(
        "button",
        { type: "button", id: "theme", class: "quiet", "aria-label": "Switch between light and dark", onclick: switchTheme },
        icon("theme"),
      ),
    ),
    banner(health, unreachable),
    html("main", { tabindex: -1 }, content),
    html("div", { class: "toast", role: "status" }, toast),
  );
}

/**
 * @param {Condition | undefined} health
 * @param {string | undefined} unreachable
 */
function banner(health, unreachable) {
  /** @type {(tone: string, ...content: Child[]) => HTMLElement} */
  const frame = (tone, ...content) => html("div", { class: `banner ${tone}`, role: "alert" }, content);
  if (unreachable) {
    return frame("critical", `flowprism does not answer, so this page may be out of date. Trying again. (${unreachable})`);
  }
  if (!health || !isFault(health)) return frame("");
  const more = html("a", { class: "remedy", href: address("status") }, "What to do");
  return frame(toneOf(health), `${health.label}: ${health.explanation} `, more);
}
