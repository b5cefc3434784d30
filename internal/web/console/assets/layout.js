// Places an incident's hosts. Each shape has a fixed arrangement, so that it is known at a glance and never moves.

import { hasHub } from "./words.js";

/**
 * @typedef {object} Label
 * @property {number} x
 * @property {number} y
 * @property {"start" | "middle" | "end"} anchor
 *
 * @typedef {Point & { radius: number, label?: Label, clearing?: number }} Place links stop short of a clearing
 * @typedef {{ width: number, height: number, margin: number }} Frame margin is the room for a label
 */

const lineHeight = 15;

/**
 * @param {FullIncident} incident
 * @param {Frame} frame
 * @returns {Map<number, Place>} by position in the incident's hosts
 */
export function arrange(incident, frame) {
  const byAddress = new Intl.Collator("en", { numeric: true });
  const hosts = [...incident.hosts.entries()].sort(([, a], [, b]) => byAddress.compare(a.address, b.address));
  /** @param {(host: Host, at: number) => boolean} wanted */
  const those = (wanted) => hosts.filter(([at, host]) => wanted(host, at)).map(([at]) => at);
  const sources = those((host) => host.role === "source");
  const targets = those((host) => host.role !== "source");
  const columnHolds = frame.height / lineHeight - 2;

  if (incident.kind === "outage") {
    const silent = column(
      those((host) => host.weight === 1),
      "end",
      frame,
    );
    return new Map([
      ...silent,
      ...column(
        those((host) => host.weight !== 1),
        "start",
        frame,
      ),
    ]);
  }
  const servers = new Set(incident.links.map((link) => link.to));
  // Clients that moved to a few servers would hide those servers in a ring.
  if (incident.shape === "shift" && servers.size > 0 && !incident.links.some((link) => servers.has(link.from))) {
    const [left, right] = [those((_, at) => !servers.has(at)), those((_, at) => servers.has(at))];
    return new Map([...column(left, "end", frame), ...column(right, "start", frame)]);
  }
  if (incident.shape === "block" || (hasHub(incident) && hosts.length <= columnHolds)) {
    return new Map([...column(sources, "end", frame), ...column(targets, "start", frame)]);
  }
  if (hasHub(incident)) {
    return wheel(
      those((_, at) => at > 0),
      frame,
    );
  }
  return ring(
    those(() => true),
    frame,
  );
}

/** @param {number} hosts */
const radiusAmong = (hosts) => Math.max(2.2, Math.min(7, 28 / Math.sqrt(hosts)));

/**
 * @param {number[]} hosts
 * @param {"start" | "end"} anchor "end" is the left column, whose labels end at their hosts
 * @param {Frame} frame
 * @returns {[number, Place][]}
 */
function column(hosts, anchor, { width, height, margin }) {
  const gap = Math.min(80, (height - 36) / hosts.length);
  const inset = Math.max(margin, width / 5);
  const [x, side] = anchor === "end" ? [inset, -1] : [width - inset, 1];
  const radius = Math.max(1.5, Math.min(7, gap / 2 - 2.5));
  const labelEvery = Math.ceil((lineHeight - 2) / gap);
  return hosts.map((host, at) => {
    const y = height / 2 + (at - (hosts.length - 1) / 2) * gap;
    return [host, { x, y, radius, label: at % labelEvery === 0 ? { x: x + side * 13, y, anchor } : undefined }];
  });
}

/**
 * Labels stay level, and one that would collide with the last is left to the table.
 * @param {number[]} hosts
 * @param {Frame} frame
 */
function ring(hosts, { width, height, margin }) {
  const ry = height / 2 - 20;
  const rx = Math.min(width / 2 - margin, 1.25 * ry);
  const radius = radiusAmong(hosts.length);
  /** @type {Map<number, Place>} */
  const places = new Map();
  let labelled = { y: -lineHeight, side: 0 };
  for (const [at, host] of hosts.entries()) {
    const angle = (2 * Math.PI * (at + 0.5)) / hosts.length;
    const x = width / 2 + rx * Math.sin(angle);
    const y = height / 2 - ry * Math.cos(angle);
    const side = angle <= Math.PI ? 1 : -1;
    const labelY = y - 7 * Math.cos(angle);
    /** @type {Place} */
    const place = { x, y, radius };
    if (side !== labelled.side || Math.abs(labelY - labelled.y) >= lineHeight - 2) {
      place.label = { x: x + side * (radius + 6), y: labelY, anchor: side > 0 ? "start" : "end" };
      labelled = { y: labelY, side };
    }
    places.set(host, place);
  }
  return places;
}

/**
 * The hub in the middle, and its many peers around it like the seeds of a sunflower.
 * @param {number[]} peers
 * @param {Frame} frame
 */
function wheel(peers, { width, height }) {
  const goldenAngle = Math.PI * (3 - Math.sqrt(5));
  const hollow = 0.3;
  const ry = height / 2 - 14;
  const rx = Math.min(width / 2 - 14, 1.35 * ry);
  const [x, y] = [width / 2, height / 2];
  /** @type {Map<number, Place>} */
  const places = new Map([[0, { x, y: y - 8, radius: 11, clearing: 46, label: { x, y: y + 14, anchor: "middle" } }]]);
  for (const [at, host] of peers.entries()) {
    const reach = Math.sqrt(hollow + ((1 - hollow) * (at + 1)) / peers.length);
    const angle = at * goldenAngle;
    places.set(host, {
      x: x + rx * reach * Math.cos(angle),
      y: y + ry * reach * Math.sin(angle),
      radius: radiusAmong(peers.length / 3),
    });
  }
  return places;
}
