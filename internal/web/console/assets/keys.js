// Keyboard shortcuts. Each does what a click on a visible control does.

import { openDialog } from "./actions.js";
import { html } from "./dom.js";

/** @param {string} selector */
function visible(selector) {
  return [...document.querySelectorAll(selector)]
    .filter((element) => element instanceof HTMLElement)
    .filter((element) => element.offsetParent);
}

/** @param {number} step */
function moveInList(step) {
  const items = visible(".list .item");
  const next = items[items.findIndex((item) => item.hasAttribute("aria-current")) + step];
  next?.focus();
  next?.click();
}

/** @type {Record<string, [meaning: string, act: () => void]>} */
const shortcuts = {
  j: ["Next incident", () => moveInList(1)],
  k: ["Previous incident", () => moveInList(-1)],
  "/": ["Search", () => visible("#host")[0]?.focus()],
  a: ["Acknowledge, or take that back", () => visible(".settled #acknowledge")[0]?.click()],
  b: ["Mark benign, or take that back", () => visible(".settled #benign")[0]?.click()],
  n: ["Add a note", () => visible(".settled #note")[0]?.click()],
  s: ["Suppress", () => visible(".settled #suppress")[0]?.click()],
  "?": ["Show these keys", showKeys],
};

export function showKeys() {
  const terms = Object.entries(shortcuts).map(([key, [meaning]]) => [
    html("dt", {}, html("kbd", {}, key)),
    html("dd", {}, meaning),
  ]);
  openDialog({ title: "Keyboard shortcuts" }, html("dl", { class: "terms" }, terms));
}

/** @param {KeyboardEvent} event */
export function onKey(event) {
  const typing =
    event.target instanceof HTMLElement && event.target.matches("input, textarea, select") ? event.target : undefined;
  if (event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog")) return;
  const shortcut = shortcuts[event.key];
  if (typing && event.key === "Enter") {
    typing.blur();
  } else if (shortcut && !typing) {
    event.preventDefault();
    shortcut[1]();
  }
}
