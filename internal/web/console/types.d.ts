// The answers of /api/v1 as far as the console reads them, and the console's own state. Times are RFC 3339 strings.

type Shape = "mesh" | "block" | "fan-out" | "fan-in" | "flood" | "shift";
type Severity = "low" | "medium" | "high" | "critical";
type AlertStatus = "open" | "update" | "resolved";

interface Host {
  address: string;
  role: "member" | "source" | "target";
  weight: number;
  inside: boolean;
}

interface Port {
  protocol: string;
  port: number;
  pairs: number;
}

interface Link {
  from: number;
  to: number;
  flows: number;
  protocol: number;
  port: number;
  new: boolean;
}

interface Test {
  graph: string;
  detector: string;
  residual: string;
}

interface Moment {
  window_end: string;
  status?: AlertStatus;
  graph: string;
  statistic: number;
  threshold: number;
  host_count: number;
  pairs: number;
}

interface Incident extends Test {
  incident: string;
  status: AlertStatus;
  severity: Severity;
  shape: Shape;
  summary: string;
  scope?: string;
  first_seen: string;
  opened: string;
  last_seen: string;
  statistic: number;
  threshold: number;
  p_value: number;
  hosts: Host[];
  host_count: number;
  ports: Port[];
  pairs: number;
  new_pairs: number;
  observed: number;
  usual: number;
  techniques: { id: string; name: string; tactic: string }[];
  acknowledged: boolean;
  benign: boolean;
  url: string;
}

interface FullIncident extends Incident {
  links: Link[];
  timeline: Moment[];
  spectrum: { eigenvalue: number; l1: number; chosen?: boolean }[];
  plane: { x: number; y: number; member?: boolean }[];
}

interface Page {
  incidents: Incident[];
  total: number;
  next?: string;
}

interface Sample {
  window_end: string;
  statistic: number;
  threshold: number;
}

interface Series extends Test {
  warm_up: number;
  samples: Sample[];
}

interface Suppression {
  id?: string;
  networks?: string[];
  ports?: string[];
  shapes?: string[];
  graphs?: string[];
  scopes?: string[];
  comment: string;
  until?: string;
}

interface Graph {
  name: string;
  window_seconds: number;
  step_seconds: number;
  warm_up: number;
  warm_up_seconds: number;
  hosts: number;
  pairs: number;
  flows: number;
  history_pairs: number;
  tests: (Test & { warm_up: number; seconds_left: number })[];
}

interface Scope {
  name: string;
  through?: string;
  graphs: Graph[];
}

interface Sink {
  name: string;
  type: string;
  pending: number;
  delivered: number;
  dropped: number;
  problem?: string;
}

interface Input {
  role: "all" | "aggregate" | "detect" | "replay";
  state: "reading" | "standby" | "failing" | "finished";
  problem?: string;
  sources: string[];
  flows: number;
  skipped?: Record<string, number>;
  dropped?: Record<string, number>;
  lag: number;
  idle_seconds: number;
  checkpoint?: string;
  durable: boolean;
  sinks: Sink[];
}

interface Condition {
  state: string;
  level: "ok" | "pending" | "warning" | "critical";
  label: string;
  explanation: string;
  remedy?: string;
  progress?: number;
}

interface Exporter {
  name: string;
  flows: number;
  rate: number;
  last_record?: string;
  offset_seconds: number;
  moved: number;
  dropped: number;
  stopped: boolean;
}

interface Status {
  version: string;
  health: Condition & { problems: Condition[]; notes: string[] };
  exporters: Exporter[];
  input: Input;
  through?: string;
  open_incidents: number;
  scopes: Scope[];
}

interface Route {
  view: string;
  /** The incident that the address names, or empty. */
  id: string;
  query: URLSearchParams;
}

/** What the server said. Each view loads only its own part. */
interface Loaded {
  status?: Status;
  page?: Page;
  filterError?: string;
  incident?: FullIncident;
  incidentError?: string;
  series?: Series[];
  suppressions?: Suppression[];
}

interface State extends Loaded {
  route: Route;
  /** Why the last poll failed. */
  unreachable?: string;
  /** The position of the host under the pointer. */
  highlight?: number;
  /** The time under the pointer in a chart, in milliseconds. */
  probe?: number;
  toast?: string;
}

interface App {
  readonly state: State;
  set(changes: Partial<State>): void;
  /** Goes to an address, and loads what it shows. */
  go(address: string, options?: { replace?: boolean }): void;
  /** Says that something was done, and loads its outcome. */
  report(message: string): void;
}

interface Point {
  x: number;
  y: number;
}

type Child = Node | string | false | undefined | Child[];
type Attributes = Record<string, string | number | boolean | undefined | ((event: never) => void)>;
