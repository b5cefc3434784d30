// The answers of /api/v1 as far as the console reads them, and the console's own state. Times are RFC 3339 strings.

type Shape = "mesh" | "block" | "fan-out" | "fan-in" | "flood" | "shift";
type Severity = "low" | "medium" | "high" | "critical";
type AlertStatus = "open" | "update" | "resolved";

type Query = Record<string, string | undefined>;

interface Kind {
  name: string;
  shape: Shape;
  title: string;
  meaning: string;
}

interface Identity {
  address: string;
  inside: boolean;
  name?: string;
  owner?: string;
  tags?: string[];
  criticality?: Severity;
  asn?: number;
  as_name?: string;
  country?: string;
}

interface Host extends Identity {
  role: "member" | "source" | "target";
  weight: number;
}

interface Service {
  protocol: string;
  port: number;
  dynamic?: boolean;
}

interface Port extends Service {
  pairs: number;
}

interface Link {
  from: number;
  to: number;
  flows: number;
  protocol: number;
  port: number;
  new: boolean;
  services: number;
  first_seen: string;
  last_seen: string;
  bytes: number;
  reply_bytes: number;
  outcome?: string;
}

interface Chapter {
  kind: string;
  began: string;
  summary: string;
  totals?: { time: string; flows: number; sent: number }[];
}

interface Search {
  name: string;
  url: string;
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
  resolution?: string;
  kind: string;
  stages: string[];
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
  verdict?: string;
  reviewed: boolean;
  url: string;
}

interface FullIncident extends Incident {
  story: Chapter[];
  notes: { time: string; user: string; text: string }[];
  searches: Search[];
  links: Link[];
  timeline: Moment[];
  spectrum: { eigenvalue: number; l1: number; chosen?: boolean }[];
  plane: { x: number; y: number; member?: boolean }[];
}

interface Paged {
  total: number;
  next?: string;
}

interface Page extends Paged {
  incidents: Incident[];
}

interface Lead {
  kind: string;
  scope?: string;
  summary: string;
  surprise: number;
  first_seen: string;
  in_incident: boolean;
  hosts: Identity[];
  links: Service[];
}

interface Peer extends Identity {
  new: boolean;
  first_seen: string;
  last_seen: string;
  hours: number;
  serves: Service[];
  uses: Service[];
  service_count: number;
  sent: number;
  received: number;
  outcome?: string;
}

interface HostPage extends Identity, Paged {
  first_seen?: string;
  last_seen?: string;
  services: (Service & { clients: number; last_seen: string })[];
  service_count: number;
  peers: Peer[];
  peer_count: number;
  new_peer_count: number;
  leads: Lead[];
  incidents: Incident[];
  searches: Search[];
}

interface AuditEntry {
  id: string;
  time: string;
  user: string;
  action: string;
  incident?: string;
  scope?: string;
  text?: string;
  suppression?: Suppression;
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
  tags?: string[];
  kinds?: string[];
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
  unreviewed_incidents: number;
  user: { name: string; read_only?: string };
  assets: number;
  scopes: Scope[];
}

interface Route {
  view: string;
  /** The incident or the host that the address names, or empty. */
  id: string;
  query: URLSearchParams;
}

/** What the server said. Each view loads only its own part. */
interface Loaded {
  status?: Status;
  page?: Page;
  filterError?: string;
  incident?: FullIncident;
  incidentError?: { message: string; nodes: string[] };
  /** Why the server would not list hosts or leads. */
  refused?: string;
  host?: HostPage;
  hosts?: Paged & { hosts: Identity[] };
  leads?: Paged & { leads: Lead[] };
  audit?: Paged & { entries: AuditEntry[] };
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

type Fact = [label: string, value: Child, remark: string];
type Child = Node | string | false | undefined | Child[];
type Attributes = Record<string, string | number | boolean | undefined | ((event: never) => void)>;
