// Says whether the absence of incidents means anything: flows arrive, and the detectors have warmed up.

import { duration, percent, plural, sourcesOf } from "./words.js";

/** Exporters send at least this often, so a longer silence is a fault. */
const stalledSeconds = 300;

/**
 * @typedef {object} Health
 * @property {"good" | "medium" | "critical"} tone
 * @property {string} label
 * @property {string} explanation
 * @property {number} [progress]
 */

/**
 * The graph that is furthest on: the first to be able to alert.
 * @param {Status} status
 */
const warmest = (status) => status.scopes.flatMap((scope) => scope.graphs).sort((a, b) => b.warm_up - a.warm_up)[0];

/** @param {Graph} graph */
export const warmUpLeft = (graph) =>
  duration(Math.ceil(((1 - graph.warm_up) * graph.warm_up_seconds) / graph.step_seconds) * graph.step_seconds);

/**
 * @param {Status} status
 * @returns {Health}
 */
export function healthOf(status) {
  const { input } = status;
  const graph = warmest(status);
  const sources = sourcesOf(input);
  if (input.state === "failing") {
    return { tone: "critical", label: "Not ready", explanation: input.problem ?? "" };
  }
  if (input.state === "standby") {
    return {
      tone: "medium",
      label: "Standing by",
      explanation: "Other members of the group are doing the work. This one takes over if they stop.",
    };
  }
  if (input.state === "finished") {
    return graph?.warm_up === 1
      ? { tone: "good", label: "Capture read", explanation: `All ${plural(input.flows, "flow")} of ${sources} were read.` }
      : {
          tone: "medium",
          label: "Capture too short",
          explanation: "It ended during warm-up, so nothing could alert. Try a shorter --window and --step.",
        };
  }
  if (input.role !== "detect" && input.flows === 0 && input.lag === 0) {
    return { tone: "medium", label: "Waiting for flows", explanation: `No flow has come from ${sources} yet.` };
  }
  if (input.role !== "detect" && input.idle_seconds > stalledSeconds) {
    return {
      tone: "critical",
      label: "No flows",
      explanation: `Nothing has come from ${sources} for ${duration(input.idle_seconds)}.`,
    };
  }
  if (input.role === "aggregate") {
    return {
      tone: "good",
      label: "Aggregating",
      explanation: "This node only reduces flows. Incidents are on the nodes of --role detect.",
    };
  }
  if (!graph) {
    return { tone: "medium", label: "Waiting for a window", explanation: "No step of traffic is complete yet." };
  }
  if (graph.warm_up < 1) {
    const explanation = `flowprism is learning what is usual here. Alerts start after ${warmUpLeft(graph)} more of traffic.`;
    return { tone: "medium", label: `Warming up, ${percent(graph.warm_up)}`, explanation, progress: graph.warm_up };
  }
  return {
    tone: "good",
    label: input.role === "replay" ? "Reading capture" : "Watching",
    explanation: "Each window is being scored.",
  };
}
