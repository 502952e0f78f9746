// One run of a protocol. It is timed on the wearable's clock, so markers line up with the beats.

import { keepAwake } from "./app.js";
import { button, h, modal, setText, sleep } from "./dom.js";
import { mark } from "./outbox.js";
import { condition } from "./readings.js";
import { sceneOf } from "./scenes.js";

const TICK_S = 0.05;

const isBaseline = (step) => step?.label?.trim().toLowerCase() === "baseline";
const nextFrame = () => Promise.race([new Promise(requestAnimationFrame), sleep(0.1)]); // a hidden page has none

export class Run {
  constructor(stream, timeline, stimuli) {
    Object.assign(this, { stream, timeline, stimuli, classes: [], unrated: [], count: 0 });
    this.place = h("span");
    this.warning = h("span", { hidden: true, role: "status" });
    this.scene = h("div", { class: "scene" });
  }

  async play() {
    const { timeline } = this;
    const end = button("End early", () => this.stage.close(), "quiet");
    const attributes = { class: "stage", tabindex: -1, "aria-label": timeline.title };
    this.stage = modal(attributes, h("header", {}, this.place, this.warning, end), this.scene);
    const letSleep = keepAwake();
    const outcome = { finished: false, classes: this.classes };
    this.mark("protocol", this.stream.now(), 0, { seed: timeline.seed });
    try {
      for (const steps of timeline.blocks) if (this.running) await this.playBlock(steps);
      outcome.finished = this.running;
    } catch (error) {
      outcome.problem = `A stimulus could not be played: ${error.message}`;
    }
    this.rate({});
    this.stage.close();
    letSleep();
    return outcome;
  }

  get running() {
    return this.stage.open && !this.stream.ended;
  }

  async playBlock(steps) {
    let baselineFromS = null; // baselines in a row are one
    for (const [at, step] of steps.entries()) {
      const played = await this.playStep(step);
      if (!played) return;
      const { onsetS, endS, details, answers } = played;
      if (answers) this.rate(answers);
      else if (isBaseline(step)) {
        baselineFromS ??= onsetS;
        if (isBaseline(steps[at + 1])) continue;
        this.mark(step.label, baselineFromS, endS - baselineFromS, details);
        baselineFromS = null;
      } else if (step.label) {
        this.classes.push(step.label);
        this.unrated.push([step.label, onsetS, endS - onsetS, details]);
        if (!steps.slice(at).some((later) => later.kind === "rating")) this.rate({});
      }
    }
  }

  // Null if it was cut short.
  async playStep(step) {
    const scene = sceneOf(step, this.timeline.scales, this.stimuli);
    setText(this.place, `${this.timeline.title} · step ${++this.count} of ${this.timeline.blocks.flat().length}`);
    this.scene.replaceChildren(...scene.nodes.filter(Boolean));
    this.stage.focus(); // and not the button that ends the run, which a stray key would press
    await scene.begin?.();
    await nextFrame();
    const onsetS = this.stream.now();
    const details = { ...step.details, ...(step.file && { stimulus: step.file }) };
    this.mark(step.kind, onsetS, 0, { ...details, step: this.count });
    const leftS = () => onsetS + (step.duration_s ?? Infinity) - this.stream.now();
    while (this.running && (step.duration_s ? leftS() > 0 : !scene.over())) {
      if (document.hidden) details.page_hidden = "yes";
      this.showCondition();
      await sleep(Math.min(TICK_S, leftS()));
    }
    scene.end?.();
    return this.running ? { onsetS, endS: this.stream.now(), details, answers: scene.answers?.() } : null;
  }

  showCondition() {
    const { tone, name } = condition(this.stream);
    Object.assign(this.warning, { className: `pill ${tone}`, hidden: tone !== "bad" && tone !== "caution" });
    setText(this.warning, name);
  }

  // A trial is stored together with its rating, since a recording is only ever added to.
  rate(answers) {
    for (const [label, onsetS, durationS, details] of this.unrated.splice(0)) {
      this.mark(label, onsetS, durationS, { ...details, ...answers });
    }
  }

  mark(label, onset_s, duration_s, details) {
    mark(this.stream.recording, { label, onset_s, duration_s, details: { ...details, protocol: this.timeline.name } });
  }
}
