// Signing in, the theme, and moving between the views.

import { api, forgetToken, rememberToken, stored } from "./api.js";
import { app, refresh, watch } from "./app.js";
import { setUpConnect, showProblem } from "./connect.js";
import { $, sleep, toast } from "./dom.js";
import { showExperiments } from "./experiments.js";
import { setUpLive, showLive } from "./live.js";
import { openOutbox } from "./outbox.js";
import { setUpPilot, showPilot } from "./pilot.js";
import { setUpRecordings, showRecordings } from "./recordings.js";

const VIEWS = { live: showLive, experiments: showExperiments, recordings: showRecordings, pilot: showPilot };
const POLLED = ["recordings", "pilot"];
const POLL_S = 2;
const DARK = matchMedia("(prefers-color-scheme: dark)");

function applyTheme(choice = stored("beatwise-theme")) {
  document.documentElement.dataset.theme = choice ?? (DARK.matches ? "dark" : "light");
}

function switchTheme() {
  const dark = document.documentElement.dataset.theme !== "dark";
  const choice = dark ? "dark" : "light";
  stored("beatwise-theme", dark === DARK.matches ? null : choice); // back with the system, follow it
  applyTheme(choice);
}

function viewName() {
  const name = location.hash.slice(1);
  return Object.hasOwn(VIEWS, name) && (name !== "pilot" || app.me.id === "owner") ? name : "live";
}

async function show() {
  if (!app.me) return;
  const name = viewName();
  for (const tab of $("tabs").children) {
    const isShown = tab.hash === `#${name}`;
    $(tab.hash.slice(1)).hidden = !isShown;
    if (isShown) tab.setAttribute("aria-current", "page");
    else tab.removeAttribute("aria-current");
  }
  try {
    await VIEWS[name]();
  } catch (error) {
    toast(error.message);
  }
}

async function update() {
  try {
    await refresh();
  } catch (error) {
    if (app.me) toast(error.message);
    return;
  }
  await show();
}

function lock() {
  forgetToken();
  app.me = null;
  watch(null);
  for (const box of document.querySelectorAll("dialog")) box.close();
  for (const id of [...Object.keys(VIEWS), "tabs", "sign-out"]) $(id).hidden = true;
  $("locked").hidden = false;
}

function ended({ detail: stream }) {
  if (!app.me || stream !== app.stream) return;
  showProblem(stream.error);
  if (stream.now() > 0) toast("The recording has ended. It is under Recordings.");
  watch(null);
}

async function signIn() {
  for (;;) {
    try {
      const [me] = await Promise.all([api("GET", "me"), refresh()]);
      return me;
    } catch (error) {
      if (error.status === 401) return null;
      toast(error.message);
      await sleep(POLL_S);
    }
  }
}

async function start() {
  applyTheme();
  DARK.onchange = () => applyTheme();
  $("theme").onclick = switchTheme;
  $("sign-out").onclick = () => {
    forgetToken();
    location.reload();
  };
  addEventListener("locked", lock);
  if (!(app.me = await signIn())) return;
  rememberToken();
  openOutbox(app.me);
  for (const element of document.querySelectorAll("[data-owner]")) element.hidden = app.me.id !== "owner";
  $("tabs").hidden = $("sign-out").hidden = false;
  for (const setUp of [setUpConnect, setUpLive, setUpRecordings, setUpPilot]) setUp();
  addEventListener("watching", show);
  addEventListener("ended", ended);
  addEventListener("hashchange", () => {
    scrollTo(0, 0);
    if (viewName() !== "experiments") show().then(update);
    else show();
  });
  watch(app.recordings.find((recording) => recording.live && recording.participant === app.me.id));
  for (await sleep(POLL_S); app.me; await sleep(POLL_S)) {
    if (POLLED.includes(viewName()) && !document.hidden) await update();
  }
}

start();
