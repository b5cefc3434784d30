// Numbers, times and the detectors' names, as an analyst reads them. Every time is in UTC.

/** @type {Record<Shape, { name: string, meaning: string }>} */
export const shapes = {
  mesh: { name: "Mesh", meaning: "Hosts that began to talk to each other" },
  block: { name: "Block", meaning: "One set of hosts that began to talk to another" },
  "fan-out": { name: "Fan-out", meaning: "One host that reached many new ones" },
  "fan-in": { name: "Fan-in", meaning: "Many new hosts that reached one" },
  flood: { name: "Flood", meaning: "Far more flows than usual, to or from one host" },
  shift: { name: "Shift", meaning: "A change in the structure of the whole graph" },
};

/** @type {Severity[]} */
export const severities = ["critical", "high", "medium", "low"];

/** @type {Record<string, string>} */
const purposes = {
  "l1/history": "Groups",
  "l1/core": "Blocks",
  "l1/triangles": "Meshes",
  "spca/history": "Small groups",
  "norm/history": "Fans",
  "norm/burst": "Sudden floods",
  "norm/volume": "Lasting floods",
  "chi2/history": "Moves",
  "chi2/modularity": "Structure",
};

/** @param {Test} test */
export const testName = (test) => `${test.detector}/${test.residual}`;

/** @param {Test} test */
export const testPurpose = (test) => purposes[testName(test)] ?? "Groups in modularity";

/** @param {Incident} incident */
export const hasHub = (incident) => ["fan-out", "fan-in", "flood"].includes(incident.shape);

/** Whether its "usual" is the most that was seen before, and not a mean. @param {Incident} incident */
export const isAgainstPeak = (incident) => incident.shape.startsWith("fan") || incident.residual === "burst";

/** @param {Incident} incident */
export const isOpen = (incident) => incident.status !== "resolved";

/** @param {Port} port */
function service({ protocol, port }) {
  if (protocol === "") return `port ${port}`;
  if (port !== 0) return `${protocol}/${port}`;
  return /^\d/.test(protocol) ? `protocol ${protocol}` : protocol;
}

/** The service of at least half of the links that the ports count. @param {Incident} incident */
export function mainPort({ ports, pairs, new_pairs, shape }) {
  const counted = shape === "flood" || new_pairs === 0 ? pairs : new_pairs;
  return ports.find((port) => 2 * port.pairs >= counted);
}

/** What usually listens on a port. @type {Record<number, string>} */
const serviceNames = {
  22: "SSH",
  23: "Telnet",
  25: "SMTP",
  53: "DNS",
  80: "HTTP",
  88: "Kerberos",
  123: "NTP",
  135: "RPC",
  139: "NetBIOS",
  161: "SNMP",
  389: "LDAP",
  443: "HTTPS",
  445: "SMB",
  1433: "SQL Server",
  1900: "SSDP",
  3306: "MySQL",
  3389: "RDP",
  5432: "PostgreSQL",
  5900: "VNC",
  5985: "WinRM",
  5986: "WinRM",
};

/** @param {Port} port */
export const namedService = (port) => service(port) + (port.port in serviceNames ? ` (${serviceNames[port.port]})` : "");

/** @param {Incident} incident */
export function title(incident) {
  const port = mainPort(incident);
  return shapes[incident.shape].name + (port ? ` on ${namedService(port)}` : "");
}

/** @param {string} name */
export const scopeName = (name) => name || "default";

/** @param {Input} input */
export const sourcesOf = ({ sources }) =>
  sources.length > 3 ? `${sources[0]} and ${count(sources.length - 1)} more` : sources.join(", ");

/** @param {string} text */
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** @param {number} n */
export const count = (n) => Math.round(n).toLocaleString("en-US");

/**
 * @param {number} n
 * @param {string} noun takes a plain s
 */
export const plural = (n, noun) => `${count(n)} ${noun}${Math.round(n) === 1 ? "" : "s"}`;

/** @param {number} x */
export function figure(x) {
  if (x !== 0 && Math.abs(x) < 0.001) return x.toExponential(0);
  return x.toLocaleString("en-US", { maximumSignificantDigits: 3, notation: Math.abs(x) < 10_000 ? "standard" : "compact" });
}

/** How many times its threshold a statistic is. @param {{ statistic: number, threshold: number }} score */
export function excess({ statistic, threshold }) {
  const ratio = statistic / threshold;
  return threshold > 0 ? `${ratio < 10 ? ratio.toFixed(1) : count(ratio)}×` : "over";
}

/** Never rounds up to 100%. @param {number} share */
export const percent = (share) => `${Math.floor(100 * share)}%`;

/** @param {string | number} time */
export const clock = (time) => new Date(time).toISOString().slice(11, 16);

/** @param {string | number} time */
export const day = (time) => new Date(time).toLocaleDateString("en-GB", { day: "numeric", month: "short", timeZone: "UTC" });

/** @param {string | number} time */
export const moment = (time) => `${day(time)} ${new Date(time).getUTCFullYear()}, ${clock(time)} UTC`;

/**
 * Leaves out the day where it is that of `now`.
 * @param {string} time
 * @param {string | undefined} now
 */
export const when = (time, now) => (time.slice(0, 10) === now?.slice(0, 10) ? clock(time) : `${day(time)} ${clock(time)}`);

/** @param {number} seconds */
export function duration(seconds) {
  const minutes = Math.round(seconds / 60);
  if (seconds < 120 && seconds % 60 !== 0) return `${Math.round(seconds)} s`;
  if (minutes < 60) return `${minutes}\u00a0min`;
  if (minutes >= 48 * 60) return plural(minutes / (24 * 60), "day");
  return `${Math.floor(minutes / 60)} h${minutes % 60 === 0 ? "" : ` ${minutes % 60} min`}`;
}
