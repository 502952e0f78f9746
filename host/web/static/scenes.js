// What each kind of step shows.

import { download } from "./api.js";
import { h } from "./dom.js";

const TAGS = { picture: "img", sound: "audio", video: "video" };
const QUESTIONS = {
  valence: ["How pleasant was it?", "Very unpleasant", "Very pleasant"],
  arousal: ["How stirred up did you feel?", "Very calm", "Very aroused"],
};

// Everything is fetched and checked first, so that no step waits for the network.
export async function loadStimuli(timeline, progress) {
  const kinds = new Map(timeline.blocks.flat().filter((step) => step.file).map((step) => [step.file, step.kind]));
  const elements = new Map();
  for (const [file, kind] of kinds) {
    const blob = await download(`stimuli/${file.split("/").map(encodeURIComponent).join("/")}`);
    const element = h(TAGS[kind], { src: URL.createObjectURL(blob), alt: "Stimulus", playsinline: true, preload: "auto" });
    await new Promise((resolve, reject) => {
      element.onload = element.onloadedmetadata = resolve;
      element.onerror = () => reject(new Error(`This browser cannot open ${file}. Convert it to another format.`));
    });
    progress(elements.set(file, element).size, kinds.size);
  }
  return elements;
}

// A scene has `nodes`. It may `begin` late, be `over` by itself, `end`, and hold `answers`.
export function sceneOf(step, scales, stimuli) {
  const text = step.text ? h("p", { role: "status" }, step.text) : null;
  const cross = h("div", { class: "cross", "aria-hidden": "true" }, "+");
  const element = stimuli.get(step.file);
  if (step.kind === "rating") return rating(step, scales, text);
  if (step.kind === "picture") return { nodes: [element, text], begin: () => element.decode() };
  if (!element) return { nodes: [step.kind === "rest" || !text ? cross : null, text] };
  return {
    nodes: [element, step.kind === "sound" ? cross : null, text],
    begin: () => Object.assign(element, { currentTime: 0 }).play(),
    over: () => element.ended || Boolean(element.error),
    end: () => element.pause(),
  };
}

function rating(step, scales, text) {
  let sent = false;
  const onsubmit = (event) => {
    event.preventDefault();
    sent = true;
  };
  const questions = Object.keys(QUESTIONS).map((axis) => scale(axis, scales[axis]));
  const form = h("form", { onsubmit }, questions, !step.duration_s && h("button", { class: "primary" }, "Continue"));
  return {
    nodes: [text, form],
    begin: () => form.querySelector("input").focus(),
    over: () => sent,
    answers: () => Object.fromEntries(new FormData(form)),
  };
}

function scale(axis, [low, high]) {
  const [question, ...ends] = QUESTIONS[axis];
  const points = Array.from({ length: high - low + 1 }, (_, at) =>
    h("label", {}, h("input", { type: "radio", name: axis, value: low + at, required: true }), String(low + at)),
  );
  const words = h("div", { class: "ends", id: `${axis}-ends` }, ends.map((end) => h("span", {}, end)));
  return h("fieldset", { "aria-describedby": words.id }, h("legend", {}, question), h("div", { class: "scale" }, points), words);
}
