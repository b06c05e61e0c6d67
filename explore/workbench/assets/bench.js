// The file on the page: its text, its history, and its results. The server does every edit and every sum.
"use strict";

const RETRY_MILLISECONDS = 250;
/** The full check waits so long after an edit, since it slows a drag that follows. */
const CHECK_DELAY_MILLISECONDS = 200;
const MOST_UNDOS = 500;

const bench = {
  name: "",
  /** The hash of the file that the text started from, or null if there was none. */
  digest: null,
  /** The text, with its keys and its outline as the server has read them. */
  draft: null,
  results: {},
  /** Whether the results are of an earlier text, or of an earlier place of the joint in the hand. */
  stale: false,
  savedText: "",
  /** The design to compare with, with its results: the saved one or, if there is none, the one searched from. */
  base: { text: "" },
  undos: [],
  redos: [],
  /** The keys of the selected part. */
  selected: null,
  /** Where joints are while one is dragged (m). */
  held: {},
  /** The pose that is shown, or null for the drawn one. */
  pose: null,
};

const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
const announce = (name) => dispatchEvent(new Event(name));
const isUnsaved = () => bench.draft.text !== bench.savedText;
const isChanged = () => bench.draft.text !== bench.base.text;
/** The base, if the page shows another design. */
const otherDesign = () => (isChanged() || Object.keys(bench.held).length ? bench.base : {});
const withText = (more = {}) => ({ name: bench.name, text: bench.draft.text, ...more });
const fold = (name) => String(name).trim().replace(/\s+/g, "_").normalize().toLowerCase();
const sameKeys = (a, b) =>
  Boolean(a && b) && a.length === b.length && a.every((key, at) => fold(key) === fold(b[at]));
const jointsNow = () => ({ ...bench.draft.outline.joints, ...bench.held });

/** The file's value under some keys, in any letter case. */
function valueAt(keys) {
  let node = bench.draft.data;
  for (const key of keys) {
    if (typeof node !== "object" || node === null) return undefined;
    node = Object.entries(node).find(([own]) => fold(own) === fold(key))?.[1];
  }
  return node ?? undefined;
}

const isTable = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
const namesIn = (...keys) => (isTable(valueAt(keys)) ? Object.keys(valueAt(keys)) : []);
const asList = (value) => (value === undefined ? [] : [value].flat());

class ServerGone extends Error {}

async function ask(request, body = {}) {
  let response;
  try {
    response = await fetch(`api/${request}`, { method: "POST", body: JSON.stringify(body) });
  } catch {
    throw new ServerGone("The server has stopped.");
  }
  if (response.status === 403) throw new ServerGone("The server has stopped.");
  if (response.status === 413) throw new Error("That file is too large. Scale it down.");
  const answer = await response.json();
  if (answer.error) throw Object.assign(new Error(answer.error), { changedOutside: answer.changedOutside });
  return answer;
}

/** Ask again while the answer's program compiles. Return null once it is no longer `wanted`. */
async function askWhenCompiled(request, body, wanted, meanwhile = () => {}) {
  while (wanted()) {
    const answer = await ask(request, body);
    if (!wanted()) break;
    if (!answer.compiling) return answer;
    meanwhile(answer);
    await pause(RETRY_MILLISECONDS);
  }
  return null;
}

function report(error) {
  if (error instanceof ServerGone) announce("gone");
  else say("error", "error", error.message);
}

let queue = Promise.resolve();

/** Run `work` after all that was asked for before, since each edit builds on the last one's text. */
function inTurn(work) {
  const turn = queue.then(work);
  queue = turn.catch(() => {});
  return turn;
}

const attempt = (work) => inTurn(work).catch(report);

/** Make the page's text that of `edits` applied to `text`, which the server also keeps as unsaved work. */
async function takeText(text, edits = []) {
  const draft = await ask("edit", { name: bench.name, text, digest: bench.digest, edits });
  unsay("error");
  if (draft.text !== bench.draft.text) ["export", "change"].forEach(unsay);
  if (draft.warning) say("unkept", "error", draft.warning);
  bench.draft = draft;
  bench.held = {};
  if (bench.selected?.length && valueAt(bench.selected) === undefined) bench.selected = null;
  announce("draft");
  updateResults().catch(report);
}

/** As `takeText`, as one step of undo. A step with the same `series` as the last one joins it. */
async function step(text, edits = [], series = null) {
  const before = bench.draft.text;
  await takeText(text, edits);
  if (bench.draft.text === before) return;
  if (!series || series !== step.series) bench.undos = [...bench.undos.slice(-MOST_UNDOS), before];
  step.series = series;
  bench.redos = [];
  announce("history");
}

/** Apply edits. `plan` returns them, and may return the part to `select` too. It runs in its turn. */
function edit(plan, series = null) {
  return inTurn(async () => {
    const planned = await plan();
    const { edits, select: keys } = Array.isArray(planned) ? { edits: planned } : planned;
    await step(bench.draft.text, edits, series);
    if (keys) select(keys);
  }).catch((error) => {
    bench.held = {};
    report(error);
    if (error instanceof ServerGone) return;
    announce("draft");
    updateResults().catch(report);
  });
}

function travel(from, to) {
  return attempt(async () => {
    if (!bench[from].length) return;
    const before = bench.draft.text;
    await takeText(bench[from].at(-1));
    bench[from].pop();
    bench[to].push(before);
    step.series = null;
    announce("history");
  });
}

const undo = () => travel("undos", "redos");
const redo = () => travel("redos", "undos");

function select(keys) {
  bench.selected = keys;
  announce("selection");
}

/** Results with their poses unpacked, and with the pose that is the drawing of these `joints`, if any is. */
function unpacked(results, joints) {
  if (!results.design) return results;
  const design = new Design(results.design);
  const near = 2e-4 * largest(design.extent.size);
  const pins = design.pins.filter((pin) => Object.hasOwn(joints, pin));
  const isDrawn = (pose) =>
    pins.every((pin) => distance(design.vector(`joint_${pin}`, "m", pose), joints[pin]) <= near);
  return { ...results, design, drawnPose: design.stroke.find(isDrawn) };
}

function takeResults(results) {
  bench.results = unpacked(results, jointsNow());
  bench.stale = false;
  Object.assign(pageScales, results.scales);
  if (results.grade === "checked" && !isChanged()) bench.base = { ...bench.draft, results: bench.results };
  announce("results");
}

function markStale(compiling = bench.results.compiling) {
  bench.stale = true;
  bench.results.compiling = compiling;
  announce("results");
}

/** Counts the edits and drags, so that an answer to an earlier one is dropped. */
let generation = 0;

/** Show the estimate for the text at once, then the analysis, and last the verified measures. */
async function updateResults() {
  const own = ++generation;
  const wanted = () => own === generation;
  if (!bench.draft.hasMachine) return takeResults({});
  markStale();
  const estimate = await ask("estimate", withText());
  if (wanted() && estimate.design) takeResults(estimate);
  await pause(CHECK_DELAY_MILLISECONDS);
  let isShown = false;
  const checked = await askWhenCompiled("check", withText(), wanted, (analysed) => {
    if (isShown) return;
    isShown = true;
    // The estimate has every measure, and the analysis has only the peaks.
    const { summary, cautions } = analysed;
    takeResults(estimate.design ? { ...estimate, summary, cautions, compiling: true } : analysed);
  });
  if (checked) takeResults(checked);
  if (wanted() && isChanged() && bench.base.text && (bench.base.results?.compiling ?? !bench.base.results))
    await updateBase(wanted);
}

async function updateBase(wanted) {
  const { text } = bench.base;
  const draft = await ask("read", withText({ text }));
  const results = await askWhenCompiled(
    "check",
    withText({ text }),
    () => wanted() && bench.base.text === text,
  );
  if (!results) return;
  bench.base = { ...draft, results: unpacked(results, draft.outline.joints) };
  announce("results");
}

/** Follows a joint in the hand with estimates. One is asked for at a time, always for the latest place. */
class LiveDrag {
  constructor(joint) {
    this.joint = joint;
    this.isHeld = true;
  }

  /** The joint's place in the hand, if no locked length keeps it from there. */
  get unlocked() {
    const isLocked = bench.draft.outline.locks.some((lock) => lock.includes(this.joint));
    return isLocked ? {} : { [this.joint]: this.to };
  }

  moveTo(to) {
    if (String(to) === String(this.to)) return;
    this.to = to;
    bench.held = { ...bench.held, ...this.unlocked };
    if (!this.isFollowing) this.follow().catch(report);
  }

  async follow() {
    this.isFollowing = true;
    let shown = null;
    while (this.isHeld && shown !== this.to) {
      const { to } = this;
      const own = ++generation;
      const results = await ask("estimate", withText({ joint: this.joint, to }));
      // An edit that was on its way has changed the text meanwhile, or the joint has been let go.
      if (own !== generation) continue;
      bench.held = results.joints;
      if (results.design || results.fault) takeResults(results);
      else markStale(results.compiling);
      bench.held = { ...results.joints, ...this.unlocked };
      if (!results.compiling) shown = to;
      else if (to === this.to) await pause(RETRY_MILLISECONDS);
    }
    this.isFollowing = false;
  }

  drop() {
    this.isHeld = false;
    generation++;
    return edit(() => [{ op: "move", joint: this.joint, to: this.to }]);
  }

  cancel() {
    this.isHeld = false;
    bench.held = {};
    updateResults().catch(report);
  }
}
