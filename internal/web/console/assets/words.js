// Numbers, times and the detectors' names, as an analyst reads them. Every time is in UTC.

/** The server's table of kinds, by name. The first poll fills it. @type {Map<string, Kind>} */
export const kinds = new Map();

/** @param {string} name */
export const kindTitle = (name) => kinds.get(name)?.title ?? capital(name);

/** @param {string} name */
export const kindMeaning = (name) => kinds.get(name)?.meaning.replace(/\.$/, "") ?? "";

/** @type {Record<string, string>} */
export const verdicts = { malicious: "Malicious", authorised: "Authorised", "false-positive": "False positive" };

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
  "surprise/spread": "Spreads",
  "surprise/relay": "Relays",
  "surprise/overlay": "Sparse meshes",
  "surprise/sweep": "Slow sweeps",
  "surprise/ports": "Port scans",
  "surprise/callback": "Callbacks",
  "surprise/upload": "Uploads",
  "surprise/outage": "Outages",
  "surprise/leads": "Leads together",
};

/** @param {Test} test */
export const testName = (test) => `${test.detector}/${test.residual}`;

/** @param {Test} test */
export const testPurpose = (test) =>
  purposes[testName(test)] ?? (test.residual === "modularity" ? "Groups in modularity" : capital(test.residual));

/** @param {Incident} incident */
export const hasHub = (incident) => ["fan-out", "fan-in", "flood"].includes(incident.shape);

/** Whether its "usual" is the most that was seen before, and not a mean. @param {Incident} incident */
export const isAgainstPeak = ({ kind, detector, residual }) =>
  kind === "upload" || residual === "burst" || (kind.startsWith("fan") && detector !== "surprise");

/**
 * What an incident's "observed" and "usual" count, and how to write them.
 * @param {Incident} incident
 * @returns {[string, (n: number) => string]}
 */
export function measureOf({ kind }) {
  /** @type {Record<string, string>} */
  const names = { flood: "Flows", "port-scan": "New ports", upload: "Bytes", outage: "Stopped links" };
  return [names[kind] ?? "New links", kind === "upload" ? bytes : count];
}

/** @param {Incident} incident */
export const isOpen = (incident) => incident.status !== "resolved";

/** @param {Service} port */
function service({ protocol, port }) {
  if (protocol === "") return `port ${port}`;
  if (port !== 0) return `${protocol}/${port}`;
  return /^\d/.test(protocol) ? `protocol ${protocol}` : protocol;
}

/** The services of at least half of the links that the ports count. @param {Incident} incident */
export function mainPorts({ ports, pairs, new_pairs, shape }) {
  const counted = shape === "flood" || new_pairs === 0 ? pairs : new_pairs;
  return ports.filter((port) => 2 * port.pairs >= counted);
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

/** @param {Service} port */
export function namedService(port) {
  if (port.dynamic) return `${service(port)} and up`;
  if (port.protocol === "" && port.port === 0) return "unknown service";
  return service(port) + (port.port in serviceNames ? ` (${serviceNames[port.port]})` : "");
}

/** @type {Record<number, string>} */
const protocols = { 0: "", 1: "icmp", 2: "igmp", 6: "tcp", 17: "udp", 47: "gre", 50: "esp", 58: "icmpv6", 132: "sctp" };

/** @param {Link} link */
export const linkService = ({ protocol, port }) => namedService({ protocol: protocols[protocol] ?? String(protocol), port });

/** @param {Link} link */
export const shortService = (link) => serviceNames[link.port] ?? (link.port > 0 ? String(link.port) : "");

/**
 * A name that comes from a subnet does not tell its hosts apart.
 * @param {Identity} host
 * @param {Identity[]} among
 */
export const hasOwnName = (host, among) =>
  Boolean(host.name) && !among.some((other) => other !== host && other.name === host.name);

/** Where an outside host belongs. @param {Identity} host */
export const origin = ({ asn, as_name, country }) =>
  [asn && `AS${asn}`, as_name, country && `(${country})`].filter(Boolean).join(" ");

/** @param {Incident} incident */
export function title(incident) {
  if (incident.stages.length > 1) return capital(incident.stages.map(kindTitle).join(", ").toLowerCase());
  const services = mainPorts(incident).slice(0, 2).map(namedService).join(" and ");
  return kindTitle(incident.kind) + (services && ` on ${services}`);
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

/**
 * Like `when`, with seconds.
 * @param {string} time
 * @param {string | undefined} now
 */
export const preciseClock = (time, now) => when(time, now) + new Date(time).toISOString().slice(16, 19);

/** @param {number} n */
export function bytes(n) {
  const units = ["B", "kB", "MB", "GB", "TB", "PB"];
  const power = Math.min(Math.floor(Math.log10(Math.max(1.0005 * n, 1)) / 3), units.length - 1);
  return `${figure(n / 1000 ** power)}\u00a0${units[power]}`;
}

/** A surprise is −log of how often a day chance would bring the like. @param {number} surprise */
export function rarity(surprise) {
  const days = Math.exp(surprise);
  if (days > 365) return "Less than once a year";
  if (days >= 1.5) return `Once in ${plural(days, "day")}`;
  return days > 1 / 1.5 ? "Once a day" : `${count(1 / days)} times a day`;
}
