// The page's state and its commands. The server holds the decisions; this shows what it saved.

import { clock, drawPage, drawTimeline, durationOf, timeAxis } from "./drawing.js";

const PAGE_SECONDS = [5, 10, 15, 20, 30, 45, 60, 120];
const FITTED_SECONDS = [15, 20, 30, 45, 60];
const LONG_EVENT_PAGE_SECONDS = 30;
const CONTEXT_SECONDS = 4; // at least, on each side of a fitted event
const NUDGE_SECONDS = 0.5;
const ADDED_SECONDS = 10;
const AMPLITUDE_STEPS = [1, 1.5, 2, 3, 5, 7]; // in each decade
const GRAB_PIXELS = 6;
const PAGES_KEPT = 12;

const element = (id) => document.getElementById(id);
const state = {
  recordings: [],
  place: { recording: 0, candidate: null },
  page: null,
  cursor: null,
  dragged: null, // the edge that the pointer holds, and the pixel at which it took hold
  gainSteps: new Map(),
  notes: new Map(),
  pages: new Map(),
};

const recording = () => state.recordings[state.place.recording];
const eventAt = (place) => state.recordings[place.recording].candidates[place.candidate];
const current = () => eventAt(state.place);
const isSamePlace = (a, b) => a.recording === b.recording && a.candidate === b.candidate;

// Talking to the server

async function ask(path, options) {
  const response = await fetch(path, options).catch(() => {
    throw new Error("The review has stopped. Start it again, and open its new address.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

function unpack(page) {
  for (const piece of page.pieces) {
    const text = atob(piece.values);
    const bytes = new Uint8Array(text.length);
    for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
    const values = new Float32Array(bytes.buffer);
    const points = values.length / page.channels.length;
    piece.rows = page.channels.map((_, row) => values.subarray(row * points, (row + 1) * points));
  }
  return page;
}

function fetchPage(recordingIndex, { start, seconds }) {
  const query = new URLSearchParams({ recording: recordingIndex, start, seconds });
  for (const id of ["montage", "highpass", "lowpass", "notch"]) query.set(id, element(id).value);
  const path = `traces?${query}`;
  if (!state.pages.has(path)) {
    state.pages.set(path, ask(path).then(unpack));
    state.pages.get(path).catch(() => state.pages.delete(path));
    if (state.pages.size > PAGES_KEPT) state.pages.delete(state.pages.keys().next().value);
  }
  return state.pages.get(path);
}

async function fetchNotes(recordingIndex) {
  if (state.notes.has(recordingIndex)) return;
  state.notes.set(recordingIndex, []);
  state.notes.set(recordingIndex, (await ask(`notes?recording=${recordingIndex}`)).notes);
  draw();
}

async function change(action, details = {}) {
  const body = JSON.stringify({ action, ...state.place, ...details });
  const answer = await ask("change", { method: "POST", body }).catch((error) => {
    throw new Error(`Not saved. ${error.message}`);
  });
  state.recordings[answer.place.recording] = answer.recording;
  return answer.place;
}

// Where to look

function placesIn(recordingIndex) {
  const places = state.recordings[recordingIndex].candidates.map((_, candidate) => ({
    recording: recordingIndex,
    candidate,
  }));
  return places.sort((a, b) => eventAt(a).onset - eventAt(b).onset);
}

// Every event but the current one, starting with the next and going round.
function placesOnward() {
  const all = state.recordings.flatMap((_, index) => placesIn(index));
  const here = all.findIndex((place) => isSamePlace(place, state.place));
  if (here >= 0) return [...all.slice(here + 1), ...all.slice(0, here)];
  const isAhead = (place) => place.recording >= state.place.recording;
  return [...all.filter(isAhead), ...all.filter((place) => !isAhead(place))];
}

function nextWith(status) {
  return placesOnward().find((place) => eventAt(place).status === status);
}

// The event in the middle; or, if it is too long for the page, its onset with what led up to it.
function viewOf(event) {
  const chosen = Number(element("length").value);
  if (!event) return { start: 0, seconds: chosen || FITTED_SECONDS[0] };
  const length = event.end - event.onset;
  const fitted = FITTED_SECONDS.find((seconds) => length + 2 * CONTEXT_SECONDS <= seconds);
  const seconds = chosen || fitted || LONG_EVENT_PAGE_SECONDS;
  const before = length < 0.9 * seconds ? (seconds - length) / 2 : seconds / 4;
  return { start: event.onset - before, seconds };
}

async function show(view) {
  state.page = await fetchPage(state.place.recording, view);
  const isOnPage = state.cursor >= state.page.start && state.cursor <= state.page.start + view.seconds;
  if (!isOnPage) state.cursor = null;
}

async function goTo(place) {
  Object.assign(state, { place, page: null, cursor: null });
  await show(viewOf(current()));
  // Neither may hold up the page, and an error in either shows when that recording is reached.
  const next = nextWith("open");
  if (next) fetchPage(next.recording, viewOf(eventAt(next))).catch(() => {});
  fetchNotes(place.recording).catch(() => {});
}

function centreOn(time, seconds = state.page.seconds) {
  return show({ start: time - seconds / 2, seconds });
}

function scroll(seconds) {
  return show({ start: state.page.start + seconds, seconds: state.page.seconds });
}

// Gain, as a step along 1, 1.5, 2, 3, 5, 7, 10, 15, ...

function amplitudeAt(step) {
  const decade = Math.floor(step / AMPLITUDE_STEPS.length);
  return AMPLITUDE_STEPS[step - decade * AMPLITUDE_STEPS.length] * 10 ** decade;
}

// The step at which most of a page's signal stays within its own row.
function fittingStep(page) {
  const rows = page.pieces.flatMap((piece) => piece.rows);
  const some = rows.flatMap((row) => [...row.filter((_, at) => at % 16 === 0)]);
  const sizes = Float32Array.from(some, Math.abs).filter((size) => size > 0).sort();
  const amplitude = 4 * (sizes[Math.floor(0.85 * sizes.length)] ?? 25);
  return Math.round(Math.log10(amplitude) * AMPLITUDE_STEPS.length);
}

// Each recording keeps one gain, so that its events compare with each other.
function gainStep() {
  const index = state.place.recording;
  if (!state.gainSteps.has(index)) state.gainSteps.set(index, fittingStep(state.page));
  return state.gainSteps.get(index);
}

// Showing the state

function draw() {
  const scene = {
    page: state.page,
    events: recording().candidates,
    current: current(),
    notes: state.notes.get(state.place.recording) ?? [],
    amplitude: state.page && amplitudeAt(gainStep()),
    cursor: state.cursor,
    isFullyRead: recording().fully_read,
  };
  drawPage(element("traces"), scene);
  drawTimeline(element("timeline"), scene);
}

function describe(event) {
  if (!event) return "Click in the traces and press M to add a missed seizure.";
  const times = `${clock(event.onset, 1)} to ${clock(event.end, 1)}`;
  if (!event.detected) return `${times}\nAdded in this review`;
  const details = [];
  if (event.confidence !== null) details.push(`Confidence ${event.confidence.toFixed(2)}`);
  if (event.onset !== event.detected[0]) details.push("onset moved");
  if (event.end !== event.detected[1]) details.push("end moved");
  return `${times}\n${details.join(", ")}`;
}

function listItem(place) {
  const event = eventAt(place);
  const item = document.createElement("li");
  for (const text of [clock(event.onset), `${(event.end - event.onset).toFixed(1)} s`, event.status]) {
    item.appendChild(document.createElement("span")).textContent = text;
  }
  item.lastChild.className = event.status;
  if (isSamePlace(place, state.place)) item.setAttribute("aria-current", "true");
  item.addEventListener("click", () => run(() => goTo(place)));
  return item;
}

function count(events, status) {
  return events.filter((event) => event.status === status).length;
}

function render() {
  state.recordings.forEach((each, index) => {
    const open = count(each.candidates, "open");
    const label = open ? `${each.name} (${open} open)` : each.name;
    const option = element("recording").options[index];
    if (option.text !== label) option.text = label;
  });
  element("recording").selectedIndex = state.place.recording;
  const places = placesIn(state.place.recording);
  const number = places.findIndex((place) => isSamePlace(place, state.place)) + 1;
  element("title").textContent = number ? `Event ${number} of ${places.length}` : "No event chosen";
  element("facts").textContent = describe(current());
  element("events").replaceChildren(...places.map(listItem));
  document.querySelector("[aria-current]")?.scrollIntoView({ block: "nearest" });
  element("fully-read").checked = recording().fully_read;
  const all = state.recordings.flatMap((each) => each.candidates);
  const totals = ["accepted", "rejected", "skipped", "open"].map((s) => `${count(all, s)}\u00a0${s}`);
  element("progress").textContent = `In all: ${totals.join(", ")}`;
  draw();
}

function say(text, isError = false) {
  element("message").textContent = text;
  element("message").classList.toggle("error", isError);
}

// Commands

function needEvent() {
  if (!current()) throw new Error("Choose an event first.");
  return current();
}

function needCursor() {
  if (state.cursor === null) throw new Error("Click in the traces first, to place the cursor.");
  return state.cursor;
}

async function decide(action) {
  needEvent();
  if (!state.page && action !== "skip") throw new Error("This event cannot be shown. Skip it.");
  await change(action);
  const saved = `Saved: ${clock(current().onset)} ${current().status}.`;
  const next = nextWith("open");
  say(next ? saved : `${saved} No event is left open. You can close this page and stop the command.`);
  if (next) await goTo(next);
}

async function moveEdge(edge, time) {
  const { onset, end } = needEvent();
  await change("move", { onset, end, [edge]: time });
  const moved = current()[edge];
  const advice = current().status === "accepted" ? "" : " Press A to accept the event.";
  say(`Saved: ${edge} at ${clock(moved, 1)}.${advice}`);
  if (moved < state.page.start || moved > state.page.start + state.page.seconds) await centreOn(moved);
}

async function addMissed() {
  const onset = needCursor();
  state.place = await change("add", { onset, end: onset + ADDED_SECONDS });
  say("Added. Click where it ends and press E, then press A to accept it.");
}

async function undo() {
  const place = await change("undo");
  say("Undone.");
  if (place.candidate !== null || place.recording !== state.place.recording) await goTo(place);
  else if (!current()) state.place = place;
}

async function toggleFullyRead() {
  await change(recording().fully_read ? "partly-read" : "fully-read");
  const rest = recording().fully_read ? "background" : "left unlabelled";
  say(`Saved: what lies between this recording's events is ${rest}.`);
}

function changeLength(steps) {
  const seconds = PAGE_SECONDS[PAGE_SECONDS.indexOf(state.page.seconds) + steps];
  if (!seconds) return;
  element("length").value = seconds;
  return centreOn(state.page.start + state.page.seconds / 2, seconds);
}

const COMMANDS = {
  accept: () => decide("accept"),
  reject: () => decide("reject"),
  skip: () => decide("skip"),
  undo,
  next: () => goTo(placesOnward().at(0) ?? state.place),
  previous: () => goTo(placesOnward().at(-1) ?? state.place),
};
const COMMANDS_ON_TRACES = {
  addMissed,
  toggleFullyRead,
  onsetToCursor: () => moveEdge("onset", needCursor()),
  endToCursor: () => moveEdge("end", needCursor()),
  onsetEarlier: () => moveEdge("onset", needEvent().onset - NUDGE_SECONDS),
  onsetLater: () => moveEdge("onset", needEvent().onset + NUDGE_SECONDS),
  endEarlier: () => moveEdge("end", needEvent().end - NUDGE_SECONDS),
  endLater: () => moveEdge("end", needEvent().end + NUDGE_SECONDS),
  showOnset: () => centreOn(needEvent().onset),
  showEnd: () => centreOn(needEvent().end),
  pageBack: () => scroll(1 - state.page.seconds),
  pageOn: () => scroll(state.page.seconds - 1),
  secondBack: () => scroll(-1),
  secondOn: () => scroll(1),
  stronger: () => state.gainSteps.set(state.place.recording, gainStep() - 1),
  weaker: () => state.gainSteps.set(state.place.recording, gainStep() + 1),
  shorter: () => changeLength(-1),
  longer: () => changeLength(1),
};
const KEYS = {
  a: "accept", r: "reject", s: "skip", u: "undo", n: "next", p: "previous",
  m: "addMissed", f: "toggleFullyRead", o: "onsetToCursor", e: "endToCursor",
  1: "onsetEarlier", 2: "onsetLater", 3: "endEarlier", 4: "endLater",
  home: "showOnset", end: "showEnd", arrowleft: "pageBack", arrowright: "pageOn",
  arrowup: "stronger", arrowdown: "weaker", "-": "shorter", "+": "longer", "=": "longer",
};
const SHIFTED_KEYS = { arrowleft: "secondBack", arrowright: "secondOn" };
// A key that is held down must not decide on events that nobody has seen.
const NEVER_REPEATED = ["accept", "reject", "skip", "undo", "addMissed", "toggleFullyRead"];

// Commands run in the order given, each after the last has been saved and drawn.
let queue = Promise.resolve();
let waiting = 0;

function run(command) {
  waiting += 1;
  document.body.ariaBusy = "true";
  queue = queue.then(async () => {
    try {
      say("");
      await command();
    } catch (error) {
      say(error.message, true);
    }
    waiting -= 1;
    if (state.recordings.length) render();
    document.body.ariaBusy = String(waiting > 0);
  });
}

function runOnTraces(command) {
  run(() => state.page && command());
}

function runNamed(name) {
  if (name in COMMANDS) run(COMMANDS[name]);
  else runOnTraces(COMMANDS_ON_TRACES[name]);
}

// Keys and pointer

document.addEventListener("keydown", (press) => {
  const key = press.key.toLowerCase();
  let name = (press.shiftKey && SHIFTED_KEYS[key]) || KEYS[key];
  if (press.ctrlKey || press.metaKey || press.altKey) name = key === "z" ? "undo" : undefined;
  const movesInMenu = press.target.matches("select") && /^(arrow|home|end)/.test(key);
  if (!name || movesInMenu) return;
  press.preventDefault();
  if (press.repeat && (waiting > 0 || NEVER_REPEATED.includes(name))) return;
  runNamed(name);
});

for (const button of document.querySelectorAll("[data-command]")) {
  button.addEventListener("click", () => runNamed(button.dataset.command));
}
element("fully-read").addEventListener("change", () => runNamed("toggleFullyRead"));

function openRecording(index) {
  const places = placesIn(index);
  const first = places.find((place) => eventAt(place).status === "open") ?? places[0];
  return goTo(first ?? { recording: index, candidate: null });
}

for (const menu of document.querySelectorAll("select")) {
  menu.addEventListener("change", () => {
    const index = menu.selectedIndex;
    menu.blur(); // so that the arrow keys page again
    if (menu.id === "recording") run(() => openRecording(index));
    else if (menu.id === "length" || !state.page) run(() => goTo(state.place));
    else run(() => scroll(0));
  });
}

function edgeAt(x) {
  if (!state.page || !current()) return null;
  const axis = timeAxis(element("traces"), state.page.start, state.page.seconds);
  return ["onset", "end"].find((edge) => Math.abs(axis.x(current()[edge]) - x) <= GRAB_PIXELS);
}

function placeCursor(x) {
  state.cursor = timeAxis(element("traces"), state.page.start, state.page.seconds).time(x);
  draw();
}

element("traces").addEventListener("pointerdown", (pointer) => {
  if (!state.page || pointer.button !== 0) return;
  const edge = edgeAt(pointer.offsetX);
  state.dragged = edge && { edge, from: pointer.offsetX };
  pointer.target.setPointerCapture(pointer.pointerId);
  placeCursor(pointer.offsetX);
  say(`Cursor at ${clock(state.cursor, 1)}.`);
});
element("traces").addEventListener("pointermove", (pointer) => {
  if (state.dragged) placeCursor(pointer.offsetX);
  else pointer.target.style.cursor = edgeAt(pointer.offsetX) ? "ew-resize" : "crosshair";
});
element("traces").addEventListener("pointerup", (pointer) => {
  const { dragged, cursor } = state;
  state.dragged = null;
  if (dragged && pointer.offsetX !== dragged.from) runOnTraces(() => moveEdge(dragged.edge, cursor));
});
element("timeline").addEventListener("pointerdown", ({ target, offsetX }) => {
  runOnTraces(() => centreOn(timeAxis(target, 0, durationOf(state.page)).time(offsetX)));
});
new ResizeObserver(() => state.recordings.length && draw()).observe(element("paper"));

run(async () => {
  state.recordings = (await ask("overview")).recordings;
  element("recording").append(...state.recordings.map((each) => new Option(each.name)));
  await goTo(nextWith("open") ?? nextWith("skipped") ?? placesOnward()[0] ?? state.place);
});
