// Addresses of pages and of the API, and calls to it.

/** The console's own path, which a proxy may have put under a prefix. */
export const root = new URL("..", import.meta.url).pathname;

const timeout = 20_000;

/** The server's reason for refusing a request. */
export class Refusal extends Error {}

/**
 * @param {string} path
 * @param {URLSearchParams | Record<string, string | undefined>} query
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
 * @param {Suppression} [body]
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
  if (response.headers.get("Content-Type") === "application/json") throw new Refusal((await response.json()).error);
  throw new Error(`The server answered ${response.status} ${response.statusText}`);
}

/**
 * @param {string} path
 * @param {Record<string, string | undefined>} [query]
 */
const get = async (path, query) => (await send("GET", address(`api/v1/${path}`, query))).json();

export const api = {
  /** @type {() => Promise<Status>} */
  status: () => get("status"),
  /** @type {(query: Record<string, string | undefined>) => Promise<Page>} */
  incidents: (query) => get("incidents", query),
  /** @type {(id: string) => Promise<FullIncident>} */
  incident: (id) => get(`incidents/${id}`),
  /** @type {(query: Record<string, string | undefined>) => Promise<Series[]>} */
  scores: async (query) => (await get("scores", query)).series,
  /** @type {() => Promise<Suppression[]>} */
  suppressions: async () => (await get("suppressions")).suppressions,
  /** @type {(id: string, on: boolean) => Promise<Response>} */
  acknowledge: (id, on) => send(on ? "POST" : "DELETE", address(`api/v1/incidents/${id}/acknowledge`)),
  /** @type {(id: string) => Promise<Response>} */
  markBenign: (id) => send("POST", address(`api/v1/incidents/${id}/benign`)),
  /** @type {(suppression: Suppression) => Promise<Response>} */
  suppress: (suppression) => send("POST", address("api/v1/suppressions"), suppression),
  /** @type {(id: string) => Promise<Response>} */
  unsuppress: (id) => send("DELETE", address(`api/v1/suppressions/${encodeURIComponent(id)}`)),
};
