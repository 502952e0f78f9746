// What the views share: who is signed in, and the recording on show.

import { api } from "./api.js";
import { Stream } from "./stream.js";

export const app = { me: null, people: [], recordings: [], stream: null };

export async function refresh() {
  [app.people, app.recordings] = await Promise.all([api("GET", "participants"), api("GET", "recordings")]);
}

export const personOf = (recording) => app.people.find((person) => person.id === recording.participant);

export function watch(recording) {
  if (app.stream && app.stream.recording.id === recording?.id) return;
  app.stream?.close();
  app.stream = recording ? new Stream(recording) : null;
  dispatchEvent(new Event("watching"));
}

// A phone that sleeps drops its Bluetooth link and stops its timers. Gives the way to let go.
export function keepAwake() {
  let lock;
  const take = () => (lock = navigator.wakeLock?.request("screen").catch(() => null));
  document.addEventListener("visibilitychange", take);
  const warn = (event) => event.preventDefault();
  addEventListener("beforeunload", warn);
  take();
  return async () => {
    document.removeEventListener("visibilitychange", take);
    removeEventListener("beforeunload", warn);
    (await lock)?.release();
  };
}
