// What an analyst can do, and the dialogs that ask first.

import { api } from "./client.js";
import { html } from "./dom.js";
import { select } from "./parts.js";
import { hasHub, isOpen, kinds, mainPorts, plural, scopeName } from "./words.js";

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

/**
 * A button that changes something. For a user who may not, it is off and says why.
 * @param {App} app
 * @param {Attributes} attributes
 * @param {Child[]} content
 */
export function changer(app, attributes, ...content) {
  const why = app.state.status?.user.read_only;
  return html("button", { type: "button", disabled: Boolean(why), title: why, ...attributes }, content);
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
  if (incident.benign) return attempt(app, api.markBenign(incident.incident, false), "No longer benign. A repeat will alert.");
  const submit = async () => {
    await api.markBenign(incident.incident, true);
    app.report("Marked benign.");
  };
  const resolves = isOpen(incident) ? "The incident is resolved at once, and flowprism" : "flowprism";
  openDialog(
    { title: "Mark as benign?", verb: "Mark benign", submit },
    html(
      "p",
      {},
      `${resolves} stays quiet when these ${plural(incident.host_count, "host")} do the same again. You can take the mark back.`,
    ),
    durability(app),
  );
}

/**
 * @param {App} app
 * @param {Incident} incident
 * @param {string} verdict empty to take it back
 */
export function giveVerdict(app, { incident }, verdict) {
  attempt(app, api.giveVerdict(incident, verdict), verdict ? "Verdict recorded." : "Verdict taken back.");
}

/**
 * @param {App} app
 * @param {Incident} incident
 */
export function addNote(app, { incident }) {
  const text = html("textarea", { name: "text", rows: 5, required: true, autofocus: true, "aria-label": "Note" });
  const submit = async () => {
    await api.addNote(incident, text.value);
    app.report("Note added.");
  };
  openDialog({ title: "Add a note", verb: "Add", submit }, text, durability(app));
}

/**
 * The narrowest rule that would have kept an incident quiet.
 * @param {Incident} incident
 */
function ruleFor(incident) {
  const sources = incident.hosts.filter((host) => host.role === "source");
  const culprits = hasHub(incident) ? incident.hosts.slice(0, 1) : sources.length > 0 ? sources : incident.hosts;
  return { networks: culprits.map((host) => host.address).join(", "), ports: String(mainPorts(incident)[0]?.port || "") };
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
  const kindChoices = [...kinds.values()].map(({ name, title }) => [name, title]);
  /** @type {[string, string][]} */
  const scopeChoices = scopeNames.map((name) => [name, scopeName(name)]);
  const kind = select("Kind", [["", "Any kind"], ...kindChoices], incident?.kind ?? "");
  const tags = html("input", { name: "tags", placeholder: "any, or scanner" });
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
      tags: items(tags.value),
      kinds: items(kind.value),
      scopes: scope.value ? [scope.value] : [],
      comment: comment.value,
      until: hours.value ? new Date(now + 3_600_000 * Number(hours.value)).toISOString() : undefined,
    });
    app.report(
      incident && isOpen(incident) ? "Suppressed. The incident resolves once it has been quiet for a while." : "Suppressed.",
    );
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
    html("div", { class: "pair" }, field("Ports", ports), field("Kind", kind)),
    Boolean(app.state.status?.assets) && field("Tags in the inventory", tags),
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
