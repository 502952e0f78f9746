// Markers on their way to the server. They outlast a dead spot and a reload.

import { api, stored } from "./api.js";
import { sleep, toast } from "./dom.js";

let key;
let waiting = [];
let sending = null;

export function openOutbox(person) {
  key = `beatwise-outbox-${person.id}`;
  waiting = JSON.parse(stored(key) ?? "[]");
  delivered();
}

export function mark(recording, marker) {
  waiting.push({ id: recording.id, marker });
  stored(key, JSON.stringify(waiting));
  return delivered();
}

// Resolves once nothing is waiting, with whether the server took it all.
export function delivered() {
  sending ??= send().finally(() => (sending = null));
  return sending;
}

async function send() {
  let whole = true;
  while (waiting.length) {
    const [{ id, marker }] = waiting;
    try {
      await api("POST", `recordings/${id}/markers`, marker);
    } catch (error) {
      if (error.status === 401) return false;
      if (error.status === 0 || error.status === 429 || error.status >= 500) {
        await sleep(2);
        continue;
      }
      whole = false;
      toast(`The marker “${marker.label}” was not stored. ${error.message}`);
    }
    waiting.shift();
    stored(key, JSON.stringify(waiting));
  }
  return whole;
}
