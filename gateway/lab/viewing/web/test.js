// Leads an observer through a viewing test. The server keeps all state, and has each vote on disk before it answers.

import { Stage, measureRefresh } from "./stage.js";

const BLANK_MS = 200;
const FEEDBACK_MS = 900;
const FLICKER_ANSWERS = {
  left: ["ArrowLeft", "← Left flickers"],
  undecided: ["ArrowDown", "↓ Cannot tell"],
  right: ["ArrowRight", "Right flickers →"],
};

const byId = (id) => document.getElementById(id);
const wait = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const study = await (await fetch("page/study")).json();
const flickers = study.hertz > 0;
const stage = new Stage(byId("trial"));
let period, audio;
let pending = null; // settles with the answer to the trial being shown
let interruption = null; // why the run must pause

class Pause extends Error {}

async function ask(route, message) {
  const request = { method: "POST", body: JSON.stringify({ observer: byId("observer").value, ...message }) };
  const response = await fetch(`page/${route}`, request).catch(() => {
    throw new Pause("xsgate does not answer. Start it again with the same command; saved votes are kept.");
  });
  if (!response.ok) throw new Pause(await response.text());
  return response;
}

function showOnly(id) {
  for (const each of ["welcome", "trial", "finished"]) byId(each).hidden = each !== id;
}

function interrupt(reason) {
  interruption = reason;
  stage.stop();
  pending?.(null);
}

function check() {
  const [width, height] = stage.room;
  if (width < study.width || height < study.height) {
    throw new Pause(`The pictures need ${study.width}x${study.height} pixels and this window has room for `
      + `${width}x${height}. They are never scaled: use the full screen, or a smaller --crop.`);
  }
  if (interruption) throw new Pause(interruption);
}

function allowAnswers(allowed) {
  for (const button of byId("answers").children) button.disabled = !allowed;
}

function label(trial) {
  const example = trial.grade ? `: an example of “${study.grades[trial.grade]}”` : "";
  byId("progress").textContent = `${trial.training ? `Training${example} · ` : ""}${trial.number} of ${trial.total}`;
  for (const side of flickers ? [] : ["left", "right"]) {
    byId(`${side}-label`).textContent = side === trial.side ? "Grade this one" : "Original";
  }
}

function tone() {
  const oscillator = new OscillatorNode(audio, { frequency: 500 });
  oscillator.connect(new GainNode(audio, { gain: 0.2 })).connect(audio.destination);
  oscillator.start();
  oscillator.stop(audio.currentTime + 0.1);
}

async function runTrial(trial) {
  const [response] = await Promise.all([ask("pictures", { number: trial.number }), wait(BLANK_MS)]);
  const images = stage.images(await response.arrayBuffer(), trial.width, trial.height);
  check();
  label(trial);
  if (flickers) await stage.alternate(images, period, study.hertz, study.seconds);
  else stage.hold(images[0]);
  check();
  const began = performance.now();
  allowAnswers(true);
  const answer = await new Promise((resolve) => (pending = resolve));
  pending = null;
  allowAnswers(false);
  if (answer === null) throw new Pause(interruption);
  const { frames, missed } = stage.stop();
  const timing = flickers ? { refresh_hz: 1000 / period, frames, missed_frames: missed } : {};
  const message = { number: trial.number, answer, response_ms: performance.now() - began, display_bits: stage.bits };
  const { vote } = await (await ask("vote", { ...message, ...timing })).json();
  if (study.feedback && vote === "wrong") tone();
  if (flickers && trial.training && vote !== "correct") {
    byId("progress").textContent = vote === "wrong" ? "It was the other side." : "One side did flicker.";
    await wait(FEEDBACK_MS);
  }
}

async function run(event) {
  event.preventDefault();
  interruption = null;
  if (study.feedback) audio ??= new AudioContext();
  try {
    check();
    showOnly("trial");
    if (flickers) period = await measureRefresh(); // again, since the window may be on another display by now
    for (let trial; !(trial = await (await ask("trial")).json()).finished;) await runTrial(trial);
    showOnly("finished");
  } catch (error) {
    stage.stop();
    Object.assign(byId("problem"), { textContent: error.message, hidden: false });
    byId("start").textContent = "Continue";
    showOnly("welcome");
  }
}

function describeDisplay() {
  const facts = [stage.bits === 8
    ? "This display path is only 8-bit. Differences finer than one 8-bit step are lost or exaggerated."
    : "The browser reports a 10-bit display path. Confirm it with a grey ramp: drivers can still cut it to 8."];
  if (study.hdr) facts.push("These HDR pictures are shown as plain code values, not as HDR. Use an HDR player.");
  if (flickers) {
    const refreshes = 1000 / period / (2 * study.hertz);
    const uneven = Math.abs(refreshes - Math.round(refreshes)) > 0.05;
    const each = uneven ? `${Math.floor(refreshes)} or ${Math.ceil(refreshes)}` : Math.round(refreshes);
    facts.push(`The display refreshes at ${(1000 / period).toFixed(1)} Hz, so each picture stays for ${each} frames.`);
  }
  byId("display").append(...facts.map((textContent) => Object.assign(document.createElement("li"), { textContent })));
}

function offerAnswers() {
  for (const answer of study.answers) {
    const [key, textContent] = FLICKER_ANSWERS[answer] ?? [answer, `${answer} ${study.grades[answer]}`];
    const button = Object.assign(document.createElement("button"), { textContent, value: answer, disabled: true });
    button.onclick = () => pending?.(answer);
    byId("answers").append(button);
    addEventListener("keydown", (event) => event.key === key && !event.repeat && pending?.(answer));
  }
}

document.documentElement.style.background = `rgb(${Array(3).fill(study.surround)})`;
document.body.classList.toggle("light", !flickers);
byId("title").textContent = flickers ? "Flicker test" : "Impairment test";
byId("flashing").hidden = byId("consent").disabled = !flickers;
byId("instructions").textContent = flickers
  ? `Two pictures stand side by side for up to ${study.seconds} seconds, and one may flicker. Say which with the `
    + `arrow keys. ${study.feedback ? "If you cannot tell, guess; a tone follows a wrong answer." : "If you cannot tell, press ↓."}`
  : "An original stands beside a copy. Grade the copy's flaws with the keys 1 (very annoying) to 5 (imperceptible).";
byId("welcome").onsubmit = run;
byId("fullscreen").onclick = () => document.documentElement.requestFullscreen();
addEventListener("keydown", (event) => event.key === "Escape" && interrupt("Paused."));
addEventListener("resize", () => interrupt("Paused, because the window changed."));
document.addEventListener("visibilitychange", () => interrupt("Paused, because the window was hidden."));
offerAnswers();
if (flickers) period = await measureRefresh();
showOnly("welcome");
describeDisplay();
