// The coordinator's overview: who is connected, their signal and their coverage.

import { api } from "./api.js";
import { app, refresh, watch } from "./app.js";
import { $, action, button, confirmed, dialog, h, setText, showTable } from "./dom.js";
import { clock, number, percent } from "./format.js";
import { linkPill, watchButton } from "./recordings.js";

export function setUpPilot() {
  $("enrol").onsubmit = action(async () => {
    const wearable = $("their-wearable").value.trim() || null;
    const person = await api("POST", "participants", { name: $("pseudonym").value, wearable });
    $("enrol").reset();
    await invite(person);
  });
}

export function showPilot() {
  const people = app.people.filter((person) => person.id !== "owner");
  const connected = app.recordings.filter((each) => each.live?.connected && each.participant !== "owner").length;
  const summary = `${connected} of ${people.length} connected. Coverage is the share of the latest recording that has good beats.`;
  setText($("pilot-summary"), people.length ? summary : "Give each wearer a pseudonym, and a link that reaches only their own data.");
  const names = ["Participant", "Link", "Signal, of 100", "Battery", "Coverage", "Recorded in all", "Actions"];
  showTable($("participant-list"), names, people.map(row), "No participants yet.");
}

function row(person) {
  const own = app.recordings.filter((recording) => recording.participant === person.id);
  const live = own.find((recording) => recording.live);
  const link = live?.live.connected ? live.live : null;
  const buttons = [
    live && watchButton(live),
    !live && button("Record", () => record(person)),
    button("Manage", () => manage(person.id)),
  ];
  const cells = [
    [person.name, h("p", { class: "note" }, person.wearable)],
    live ? linkPill(live) : h("span", { class: "pill" }, person.has_token ? "Not recording" : "Revoked"),
    number(link?.quality),
    percent(link?.battery_pct),
    percent(own[0]?.coverage_pct),
    clock(own.reduce((sum, recording) => sum + (recording.duration_s ?? 0), 0)),
    h("div", { class: "row", "data-recording": live?.id }, buttons),
  ];
  return { key: person.id, cells };
}

function record(person) {
  watch(null);
  $("wearer").replaceChildren(h("option", { value: person.id }));
  location.hash = "live";
}

function manage(id) {
  const person = app.people.find((each) => each.id === id);
  const path = `participants/${id}`;
  const box = dialog(person.name);
  const choice = (text, question, work, style) =>
    button(text, async () => {
      box.close();
      if (!(await confirmed(`${text}?`, question, text))) return;
      await work();
      await update();
    }, style);
  const buttons = [
    choice("Make a new link", `The link that ${person.name} has now stops working.`, () => invite(person)),
    person.has_token && choice("Revoke the link", `${person.name} is shut out at once. Their data stays.`, () => api("DELETE", `${path}/token`)),
    person.wearable && choice("Free the wearable", `${person.wearable} can then go to someone else.`, () => api("PATCH", path, { wearable: null })),
    choice("Erase", `${person.name}, their recordings and their model are removed for good.`, () => api("DELETE", path), "danger"),
  ];
  box.show(buttons.filter(Boolean));
}

async function invite(person) {
  const { link, qr_code } = await api("POST", `participants/${person.id}/token`);
  await update();
  const field = h("input", { value: link, readonly: true, "aria-label": "Link", onfocus: () => field.select() });
  const isLocal = /^(127\.|localhost$|\[::1\])/.test(new URL(link).hostname);
  dialog(`The link for ${person.name}`).show([
    h("p", {}, "It is shown this once. Whoever has it reaches this participant's data."),
    h("img", { class: "qr", src: qr_code, alt: "The link as a QR code" }),
    field,
    ...(isLocal ? [h("p", { class: "note" }, "It works on this computer only. For phones, start the server with --host or --url, and HTTPS.")] : []),
  ]);
}

async function update() {
  await refresh();
  showPilot();
}
