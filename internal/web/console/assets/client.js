// Addresses of pages and of the API, and calls to it.

/** The console's own path, which a proxy may have put under a prefix. */
export const root = new URL("..", import.meta.url).pathname;

const timeout = 20_000;

/** The server's reason for refusing a request. */
export class Refusal extends Error {
  /** @param {{ error: string, nodes?: string[] }} body */
  constructor({ error, nodes = [] }) {
    super(error);
    /** The consoles of the other nodes that may have what was asked for. */
    this.nodes = nodes;
  }
}

/**
 * @param {string} path
 * @param {URLSearchParams | Query} query
 */
export function address(path, query = {}) {
  const given = new URLSearchParams();
  for (const [name, value] of query instanceof URLSearchParams ? query : Object.entries(query)) {
    if (value) given.set(name, value);
  }
  return root + path + (given.size > 0 ? `?${given}` : "");
}

/** @returns {Route} */
export function currentRoute() {
  const [view, id = ""] = location.pathname.slice(root.length).split("/");
  return { view: view || "incidents", id, query: new URLSearchParams(location.search) };
}

/**
 * @param {string} method
 * @param {string} url
 * @param {Suppression | Query} [body]
 */
async function send(method, url, body) {
  // The origin is spelt out because fetch refuses an address that inherits a password from the page's.
  const response = await fetch(location.origin + url, {
    method,
    headers: body && { "Content-Type": "application/json" },
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(timeout),
  });
  if (response.ok) return response;
  if (response.headers.get("Content-Type") === "application/json") throw new Refusal(await response.json());
  throw new Error(`The server answered ${response.status} ${response.statusText}`);
}

/**
 * @param {string} path
 * @param {Query} [query]
 */
const get = async (path, query) => (await send("GET", address(`api/v1/${path}`, query))).json();

export const api = {
  /** @type {() => Promise<Status>} */
  status: () => get("status"),
  /** @type {(query: Query) => Promise<Page>} */
  incidents: (query) => get("incidents", query),
  /** @type {(id: string, scope?: string) => Promise<FullIncident>} */
  incident: (id, scope) => get(`incidents/${id}`, { scope }),
  /** @type {() => Promise<Kind[]>} */
  kinds: async () => (await get("kinds")).kinds,
  /** @type {(query: Query) => Promise<Paged & { hosts: Identity[] }>} */
  hosts: (query) => get("hosts", query),
  /** @type {(address: string, query: Query) => Promise<HostPage>} */
  host: (host, query) => get(`hosts/${host}`, query),
  /** @type {(query: Query) => Promise<Paged & { leads: Lead[] }>} */
  leads: (query) => get("leads", query),
  /** @type {(query: Query) => Promise<Paged & { entries: AuditEntry[] }>} */
  audit: (query) => get("audit", query),
  /** @type {(query: Query) => Promise<Series[]>} */
  scores: async (query) => (await get("scores", query)).series,
  /** @type {() => Promise<Suppression[]>} */
  suppressions: async () => (await get("suppressions")).suppressions,
  /** @type {(id: string, on: boolean) => Promise<Response>} */
  acknowledge: (id, on) => send(on ? "POST" : "DELETE", address(`api/v1/incidents/${id}/acknowledge`)),
  /** @type {(id: string, on: boolean) => Promise<Response>} */
  markBenign: (id, on) => send(on ? "POST" : "DELETE", address(`api/v1/incidents/${id}/benign`)),
  /** @type {(id: string, verdict: string) => Promise<Response>} */
  giveVerdict: (id, verdict) => send(verdict ? "POST" : "DELETE", address(`api/v1/incidents/${id}/verdict`), { verdict }),
  /** @type {(id: string, text: string) => Promise<Response>} */
  addNote: (id, text) => send("POST", address(`api/v1/incidents/${id}/notes`), { text }),
  /** @type {(suppression: Suppression) => Promise<Response>} */
  suppress: (suppression) => send("POST", address("api/v1/suppressions"), suppression),
  /** @type {(id: string) => Promise<Response>} */
  unsuppress: (id) => send("DELETE", address(`api/v1/suppressions/${encodeURIComponent(id)}`)),
};
