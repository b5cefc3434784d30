// Holds the state, follows the address bar, polls the server, and redraws.

import { api, currentRoute, root } from "./client.js";
import { detectorsView, loadDetectors } from "./detectors.js";
import { patch } from "./dom.js";
import { incidentsView, loadIncidents } from "./incidents.js";
import { onKey } from "./keys.js";
import { restoreTheme, shell } from "./shell.js";
import { statusView } from "./status.js";
import { loadSuppressions, suppressionsView } from "./suppressions.js";
import { capital, title } from "./words.js";

const pollInterval = 2000;
const hiddenPollInterval = 30_000;
const toastTime = 5000;

/** @type {Record<string, { load?: (state: State) => Promise<Loaded>, draw: (app: App, status: Status) => Child }>} */
const views = {
  incidents: { load: loadIncidents, draw: incidentsView },
  detectors: { load: loadDetectors, draw: detectorsView },
  suppressions: { load: loadSuppressions, draw: suppressionsView },
  status: { draw: statusView },
};

/** @implements {App} */
class Console {
  /** @type {State} */
  state = { route: currentRoute() };
  /** Counts polls, so that a slow answer cannot overwrite a later one. */
  #polls = 0;
  #pollTimer = 0;
  #toastTimer = 0;
  /** Asks the next poll to choose afresh which incident is on show. */
  #moved = false;

  /** @param {Partial<State>} changes */
  set(changes) {
    this.state = { ...this.state, ...changes };
    const { route, status, incident } = this.state;
    const live = document.getElementById("app");
    if (live) patch(live, shell(this.state, Object.keys(views), status && views[route.view]?.draw(this, status)));
    const open = status?.open_incidents ? `(${status.open_incidents}) ` : "";
    document.title = `${open}${route.id && incident ? title(incident) : capital(route.view)} · flowprism`;
  }

  /** @type {App["go"]} */
  go(address, { replace = false } = {}) {
    history[replace ? "replaceState" : "pushState"](null, "", address);
    if (!replace) scrollTo(0, 0);
    this.followAddress();
    const focused = document.activeElement;
    if (focused === document.body || !focused?.checkVisibility()) document.querySelector("main")?.focus({ preventScroll: true });
  }

  followAddress() {
    const route = currentRoute();
    const stale = route.view === this.state.route.view ? {} : { series: undefined, incident: undefined, page: undefined };
    this.#moved = true;
    this.set({ ...stale, route, highlight: undefined, probe: undefined });
    this.poll();
  }

  /** @param {string} toast */
  report(toast) {
    clearTimeout(this.#toastTimer);
    this.#toastTimer = setTimeout(() => this.set({ toast: undefined }), toastTime);
    this.set({ toast });
    this.poll();
  }

  async poll() {
    clearTimeout(this.#pollTimer);
    const poll = ++this.#polls;
    const changes = await this.#load();
    if (poll !== this.#polls) return;
    this.#moved = false;
    this.#pollTimer = setTimeout(() => this.poll(), document.hidden ? hiddenPollInterval : pollInterval);
    this.set(changes);
  }

  /** @returns {Promise<Partial<State>>} */
  async #load() {
    try {
      const status = await api.status();
      const state = { ...this.state, status, incident: this.#moved ? undefined : this.state.incident };
      return { ...(await views[state.route.view]?.load?.(state)), status, unreachable: undefined };
    } catch (error) {
      return { unreachable: error instanceof Error ? error.message : String(error) };
    }
  }

  /** Follows a link to another view without loading the page again. @param {MouseEvent} event */
  onClick(event) {
    const link = event.target instanceof Element ? event.target.closest("a") : null;
    const plain = event.button === 0 && !(event.ctrlKey || event.metaKey || event.shiftKey || event.altKey);
    if (plain && link?.pathname.startsWith(root) && !link.hasAttribute("download")) {
      event.preventDefault();
      this.go(link.href);
    }
  }
}

const app = new Console();
restoreTheme();
addEventListener("popstate", () => app.followAddress());
addEventListener("keydown", onKey);
addEventListener("click", (event) => app.onClick(event));
document.addEventListener("visibilitychange", () => app.poll());
app.followAddress();
