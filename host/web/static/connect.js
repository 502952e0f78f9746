// Choosing a source and starting a recording.

import { api } from "./api.js";
import { app, watch } from "./app.js";
import { pickDevice, relay, whyNoBluetooth } from "./bluetooth.js";
import { $, action, h, setOptions } from "./dom.js";
import { nameOf } from "./format.js";

export function setUpConnect() {
  const missing = whyNoBluetooth();
  Object.assign($("no-bluetooth"), { hidden: !missing, textContent: missing });
  for (const button of document.querySelectorAll("[data-source]")) {
    const { source, address } = button.dataset;
    button.disabled = Boolean(missing) && source.startsWith("relay");
    button.onclick = action(() => start(source, $(address)?.value.trim()).catch((error) => showProblem(error.message)));
  }
  $("port").onkeydown = ({ key }) => key === "Enter" && document.querySelector("[data-source=serial]").click();
}

export function showConnect() {
  setOptions($("wearer"), app.people.map((person) => [person.id, nameOf(person)]), $("wearer").value || app.me.id);
  $("ports").replaceChildren(...app.me.ports.map((value) => h("option", { value })));
  $("port").value ||= app.me.ports[0] ?? "";
}

export function showProblem(text) {
  Object.assign($("connect-problem"), { hidden: !text, textContent: text });
}

async function start(source, address) {
  showProblem(null);
  const device = source.startsWith("relay") ? await pickDevice(source) : null;
  const recording = await api("POST", "recordings", {
    source,
    address: device?.name ?? address,
    participant: $("wearer").value,
    name: $("title").value.trim() || null,
    ecg: $("with-ecg").checked,
  });
  if (device) relay(device, recording);
  watch(recording);
  $("marker-label").focus({ preventScroll: true });
}
