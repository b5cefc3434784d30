// Builds elements, and brings a live tree in line with a fresh one. Text only ever becomes text nodes.

/** The handlers that `patch` carries over. */
const handlers = ["onclick", "oninput", "onchange", "onpointerenter", "onpointerleave", "onpointermove"];

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") {
      Reflect.set(element, name, value);
    } else if (value !== false && value !== undefined) {
      element.setAttribute(name, value === true ? "" : String(value));
    }
  }
  for (const child of children) {
    if (Array.isArray(child)) {
      fill(element, {}, child);
    } else if (child) {
      element.append(child);
    }
  }
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

/**
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** @param {Node} node */
const keyOf = (node) => (node instanceof Element ? node.getAttribute("data-key") : null);

/**
 * Changes only what differs, so that a poll disturbs neither focus, selection nor scrolling.
 * A child with a data-key keeps its element wherever it moves among its siblings.
 * @param {Element} live
 * @param {Element} fresh
 */
export function patch(live, fresh) {
  patchAttributes(live, fresh);
  const wanted = [...fresh.childNodes];
  const wantedKeys = new Set(wanted.map(keyOf));
  const keyed = new Map();
  for (const child of [...live.children]) {
    const key = keyOf(child);
    if (key !== null && !wantedKeys.has(key)) {
      child.remove();
    } else if (key !== null) {
      keyed.set(key, child);
    }
  }
  let next = live.firstChild;
  for (const child of wanted) {
    const key = keyOf(child);
    const kept = key === null ? next && keyOf(next) === null && next : keyed.get(key);
    if (kept && kept.nodeName === child.nodeName) {
      next = kept === next ? kept.nextSibling : next;
      if (kept.nextSibling !== next) live.insertBefore(kept, next);
      patchNode(kept, child);
    } else if (kept && kept === next) {
      next = kept.nextSibling;
      kept.replaceWith(child);
    } else {
      live.insertBefore(child, next);
    }
  }
  while (next) {
    const spare = next;
    next = next.nextSibling;
    spare.remove();
  }
  if (live instanceof HTMLSelectElement || (live instanceof HTMLInputElement && live !== document.activeElement)) {
    const value = live.getAttribute("data-value") ?? live.getAttribute("value") ?? "";
    if (live.value !== value) live.value = value;
  }
}

/**
 * @param {Node} live
 * @param {Node} fresh
 */
function patchNode(live, fresh) {
  if (live instanceof Element && fresh instanceof Element) {
    patch(live, fresh);
  } else if (live.nodeValue !== fresh.nodeValue) {
    live.nodeValue = fresh.nodeValue;
  }
}

/**
 * @param {Element} live
 * @param {Element} fresh
 */
function patchAttributes(live, fresh) {
  for (const name of live.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) live.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (live.getAttribute(name) !== value) live.setAttribute(name, value);
  }
  for (const name of handlers) {
    Reflect.set(live, name, Reflect.get(fresh, name));
  }
}
