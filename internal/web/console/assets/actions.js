// What an analyst can do, and the dialogs that ask first.

import { api } from "./client.js";
import { html } from "./dom.js";
import { select } from "./parts.js";
import { hasHub, isOpen, mainPort, plural, scopeName, shapes } from "./words.js";

/** @param {unknown} error */
const reasonOf = (error) => (error instanceof Error ? error.message : String(error));

/**
 * @param {App} app
 * @param {Promise<unknown>} change
 * @param {string} done
 */
function attempt(app, change, done) {
  change.then(
    () => app.report(done),
    (error) => app.report(`That failed: ${reasonOf(error)}`),
  );
}

/**
 * Opens a modal form. It stays open, with the reason, if `submit` fails.
 * @param {{ title: string, verb?: string, submit?: () => Promise<void> }} options
 * @param {Child[]} content
 */
export function openDialog({ title, verb, submit }, ...content) {
  const problem = html("p", { class: "problem", role: "alert" });
  const confirm = html("button", { type: "submit", class: "primary" }, verb);
  const cancel = html("button", { type: "button", onclick: () => dialog.close() }, submit ? "Cancel" : "Close");
  /** @param {SubmitEvent} event */
  async function onsubmit(event) {
    event.preventDefault();
    confirm.disabled = true;
    try {
      await submit?.();
      dialog.close();
    } catch (error) {
      problem.textContent = reasonOf(error);
      confirm.disabled = false;
    }
  }
  const dialog = html(
    "dialog",
    { "aria-label": title, onclose: () => dialog.remove() },
    html(
      "form",
      { onsubmit },
      html("h2", {}, title),
      content,
      problem,
      html("div", { class: "controls" }, cancel, submit && confirm),
    ),
  );
  document.body.append(dialog);
  dialog.showModal();
}

/** @param {App} app */
function durability(app) {
  return (
    !app.state.status?.input.durable &&
    html("p", { class: "caption" }, "This is forgotten at a restart, as flowprism runs without --state-dir.")
  );
}

/**
 * @param {App} app
 * @param {Incident} incident
 */
export function acknowledge(app, { incident, acknowledged }) {
  attempt(app, api.acknowledge(incident, !acknowledged), acknowledged ? "No longer acknowledged." : "Acknowledged.");
}

/**
 * @param {App} app
 * @param {Incident} incident
 */
export function confirmBenign(app, incident) {
  const submit = async () => {
    await api.markBenign(incident.incident);
    app.report("Marked benign.");
  };
  const resolves = isOpen(incident) ? "The incident is resolved at once, and flowprism" : "flowprism";
  openDialog(
    { title: "Mark as benign?", verb: "Mark benign", submit },
    html(
      "p",
      {},
      `${resolves} learns the links among these ${plural(incident.host_count, "host")} as usual. This cannot be undone.`,
    ),
    durability(app),
  );
}

/**
 * The narrowest rule that would have kept an incident quiet.
 * @param {Incident} incident
 */
function ruleFor(incident) {
  const sources = incident.hosts.filter((host) => host.role === "source");
  const culprits = hasHub(incident) ? incident.hosts.slice(0, 1) : sources.length > 0 ? sources : incident.hosts;
  return { networks: culprits.map((host) => host.address).join(", "), ports: String(mainPort(incident)?.port || "") };
}

/**
 * @param {App} app
 * @param {Incident} [incident] fills the form in
 */
export function editSuppression(app, incident) {
  const rule = incident && ruleFor(incident);
  const scopeNames = app.state.status?.scopes.map((scope) => scope.name).filter(Boolean) ?? [];
  const networks = html(
    "textarea",
    { name: "networks", rows: 2, placeholder: "10.0.5.7, 10.8.0.0/16", spellcheck: "false" },
    rule?.networks,
  );
  const ports = html("input", { name: "ports", value: rule?.ports, placeholder: "any, or 445, 8000-8100" });
  const comment = html("input", {
    name: "comment",
    required: true,
    maxlength: 250,
    autofocus: true,
    placeholder: "Our vulnerability scanner",
  });
  /** @type {[string, string][]} */
  const shapeChoices = Object.entries(shapes).map(([shape, { name }]) => [shape, name]);
  /** @type {[string, string][]} */
  const scopeChoices = scopeNames.map((name) => [name, scopeName(name)]);
  const shape = select("Shape", [["", "Any shape"], ...shapeChoices], incident?.shape ?? "");
  const scope = select("Scope", [["", "Every scope on this node"], ...scopeChoices], incident?.scope ?? "");
  const hours = select(
    "Lasts",
    [
      ["1", "1 hour"],
      ["24", "1 day"],
      ["168", "1 week"],
      ["720", "30 days"],
      ["", "Until it is removed"],
    ],
    "168",
  );

  /** @param {string} text */
  const items = (text) => text.split(/[\s,]+/).filter(Boolean);
  const submit = async () => {
    // A suppression ends by the traffic's clock, which in a replay is not the wall's.
    const now = Date.parse(app.state.status?.through ?? "") || Date.now();
    await api.suppress({
      networks: items(networks.value),
      ports: items(ports.value),
      shapes: items(shape.value),
      scopes: scope.value ? [scope.value] : [],
      comment: comment.value,
      until: hours.value ? new Date(now + 3_600_000 * Number(hours.value)).toISOString() : undefined,
    });
    app.report(incident && isOpen(incident) ? "Suppressed. The incident resolves after two quiet windows." : "Suppressed.");
  };
  /**
   * @param {string} name
   * @param {HTMLElement} control
   */
  const field = (name, control) => html("label", {}, name, control);
  openDialog(
    { title: "Suppress", verb: "Suppress", submit },
    html("p", {}, "Traffic that matches every field raises no incident. An empty field matches everything."),
    field("Hosts or subnets", networks),
    html("div", { class: "pair" }, field("Ports", ports), field("Shape", shape)),
    html("div", { class: "pair" }, field("Lasts", hours), scopeNames.length > 0 && field("Scope", scope)),
    field("Reason", comment),
    durability(app),
  );
}

/**
 * @param {App} app
 * @param {string} id
 */
export function unsuppress(app, id) {
  attempt(app, api.unsuppress(id), "Suppression removed.");
}

/**
 * @param {App} app
 * @param {string} text
 * @param {string} what
 */
export function copy(app, text, what) {
  // Browsers keep the clipboard from pages that come over plain HTTP from another machine.
  if (navigator.clipboard) {
    attempt(app, navigator.clipboard.writeText(text), `Copied the ${what}.`);
    return;
  }
  const field = html("textarea", { readonly: true, rows: 6, "aria-label": what }, text);
  openDialog({ title: `Copy the ${what}` }, field);
  field.select();
}
