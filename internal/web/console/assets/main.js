// Holds the state, follows the address bar, polls the server, and redraws.

import { auditView, loadAudit } from "./audit.js";
import { api, currentRoute, root } from "./client.js";
import { detectorsView, loadDetectors } from "./detectors.js";
import { patch } from "./dom.js";
import { hostsView, loadHosts } from "./hosts.js";
import { incidentsView, loadIncidents } from "./incidents.js";
import { onKey } from "./keys.js";
import { leadsView, loadLeads } from "./leads.js";
import { restoreTheme, shell } from "./shell.js";
import { statusView } from "./status.js";
import { loadSuppressions, suppressionsView } from "./suppressions.js";
import { capital, kinds, title } from "./words.js";

const pollInterval = 2000;
/** A look at the hosts goes through all of the history. */
const hostsPollInterval = 10_000;
const hiddenPollInterval = 30_000;
const toastTime = 5000;

/** @type {Record<string, { load?: (state: State) => Promise<Loaded>, draw: (app: App, status: Status) => Child }>} */
const views = {
  incidents: { load: loadIncidents, draw: incidentsView },
  leads: { load: loadLeads, draw: leadsView },
  hosts: { load: loadHosts, draw: hostsView },
  detectors: { load: loadDetectors, draw: detectorsView },
  suppressions: { load: loadSuppressions, draw: suppressionsView },
  audit: { load: loadAudit, draw: auditView },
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
    const { route, status, incident, host } = this.state;
    const live = document.getElementById("app");
    if (live) patch(live, shell(this.state, Object.keys(views), status && views[route.view]?.draw(this, status)));
    const open = status?.open_incidents ? `(${status.open_incidents}) ` : "";
    const subject = route.id && (incident ? title(incident) : (host?.name ?? host?.address));
    document.title = `${open}${subject || capital(route.view)} · flowprism`;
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
    const { view, id } = this.state.route;
    const stale = route.view === view ? {} : { series: undefined, incident: undefined, page: undefined };
    const otherHost = route.view === view && route.id === id ? {} : { host: undefined, refused: undefined };
    this.#moved = true;
    this.set({ ...stale, ...otherHost, route, highlight: undefined, probe: undefined });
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
    const interval = this.state.route.view === "hosts" ? hostsPollInterval : pollInterval;
    this.#pollTimer = setTimeout(() => this.poll(), document.hidden ? hiddenPollInterval : interval);
    this.set(changes);
  }

  /** @returns {Promise<Partial<State>>} */
  async #load() {
    try {
      const status = await api.status();
      for (const kind of kinds.size === 0 ? await api.kinds() : []) kinds.set(kind.name, kind);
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
    const isOwn = link?.origin === location.origin && link.pathname.startsWith(root) && !link.target;
    if (plain && isOwn && !link.hasAttribute("download")) {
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
