// The table of measures beside the saved design's, the faults and cautions, and the player.
"use strict";

/** A change below this share is not marked. An estimate may differ from a check by about so much. */
const LEAST_CHANGE = 5e-4;
const POSES_A_SECOND = 24;

const baseName = () => (bench.base.text === bench.savedText ? "saved" : "before");

function gradeInWords() {
  const { grade, compiling, measures } = bench.results;
  const broken = measures?.filter(({ met }) => met === false).length;
  const verdict = broken
    ? `${broken} limit${broken > 1 ? "s" : ""} broken`
    : measures?.some(({ met }) => met)
      ? "all limits met"
      : "";
  const words = bench.stale
    ? ["updating"]
    : [measures ? grade : "", measures && bench.draft.fault ? "but not its limits" : verdict];
  return [...words, compiling ? "compiling… (you can go on)" : ""].filter(Boolean).join(", ");
}

function measureRow(
  { name, meaning = "", text, value, maximise, objective, limit = "", met, caveat },
  saved,
) {
  const before = saved?.measures?.find((it) => it.name === name);
  const change = value !== null && before?.value ? (value - before.value) / Math.abs(before.value) : 0;
  // A gain counts only if the limits are known to hold.
  const gain = bench.results.measures.some((it) => it.limit && !it.met) ? "" : "better";
  const trend =
    Math.abs(change) < LEAST_CHANGE || !objective ? "" : change > 0 === Boolean(maximise) ? gain : "worse";
  const verdict = met === true ? ["met", "✓ "] : met === false ? ["broken", "✗ "] : ["", ""];
  const made = element(
    "tr",
    { className: objective ? "objective" : "" },
    element(
      "th",
      { scope: "row", title: `${name}: ${meaning}` },
      spaced(name),
      element("span", { className: "quiet" }, caveat ? ` ${caveat}` : ""),
    ),
    element("td", { className: trend, title: change ? `${(100 * change).toFixed(1)} %` : "" }, text),
    ...(saved ? [element("td", { className: "saved" }, before?.text ?? "–")] : []),
    element("td", { className: verdict[0] }, verdict[1] + limit),
  );
  made.dataset.measure = name;
  return made;
}

/** The limits that the last check found broken. They come first, and no row jumps while a joint is dragged. */
let lastBroken = [];

function showMeasures() {
  const all = bench.results.measures ?? [];
  if (bench.results.grade === "checked")
    lastBroken = all.filter(({ met }) => met === false).map(({ name }) => name);
  const rank = ({ name, objective }) => (objective ? 0 : lastBroken.includes(name) ? 1 : 2);
  const measures = all
    .filter(({ main }) => main || byId("all-measures").checked)
    .sort((a, b) => rank(a) - rank(b));
  const saved = otherDesign().results;
  const titles = ["", "now", ...(saved ? [baseName()] : []), "limit"].map((title) =>
    element("th", { className: title === baseName() ? "saved" : "" }, title),
  );
  const head = element("thead", {}, element("tr", {}, ...titles));
  byId("measures").replaceChildren(
    ...(measures.length ? [head, element("tbody", {}, ...measures.map((it) => measureRow(it, saved)))] : []),
  );
  byId("grade").textContent = gradeInWords();
  document.body.classList.toggle("stale", bench.stale);
}

/** Offer the job's measures for the map. */
function listMapMeasures() {
  const list = byId("map-measure");
  const names = Object.keys(bench.draft.meanings);
  if (!names.length || String(names) === String([...list.options].map(({ value }) => value))) return;
  const chosen = list.value;
  list.replaceChildren(...names.map((name) => element("option", { value: name }, spaced(name))));
  list.value = names.includes(chosen) ? chosen : names[0];
}

const withoutFileName = (text) =>
  text.startsWith(`${bench.name}: `) ? text.slice(bench.name.length + 2) : text;

/** The edits that end the stroke short of where it locks. */
function shorterStroke({ travels }) {
  return travels.map(({ drive, unit, travel: value }) =>
    setting(["drive", drive, "travel"], +(value / bench.draft.units[unit].size).toPrecision(3)),
  );
}

function showFault() {
  const { draft, results } = bench;
  const isBegun = movingLinks(draft.outline).length > 0 && draft.outline.links.ground?.length > 0;
  const isEarly = draft.data && !isBegun && /^(joints|links|drive)\b/.test(draft.faultKey ?? "");
  const fault = (isEarly ? "" : draft.fault) || (bench.stale ? "" : results.fault);
  if (!fault)
    return bench.stale && draft.hasMachine && messages.get("fault")?.role === "error"
      ? undefined
      : unsay("fault");
  const part = partOfKey(draft.faultKey);
  const actions = [];
  if (part) actions.push(["Show", () => [select(part), showTab("part")]]);
  if (!draft.fault && results.stop?.travels.length)
    actions.push(["Stop short of it", () => edit(() => shorterStroke(results.stop))]);
  say("fault", draft.fault ? "caution" : "error", withoutFileName(fault), actions);
}

/** Show the cautions once they are known. While a joint is dragged, those of the last check stay. */
function showCautions() {
  const { cautions, summary, notes = [] } = bench.results;
  if (bench.stale || (!cautions && bench.draft.hasMachine)) return;
  const texts = [...new Set(cautions ?? [])].map((text) => `Caution: ${withoutFileName(text)}`);
  byId("cautions").replaceChildren(...texts.map((text) => element("p", {}, text)));
  byId("summary-tab").replaceChildren(
    ...notes.map(remark),
    element(
      "pre",
      {},
      summary?.replace(/(?<=\S) {2,}/g, ": ").replace(/^ +/gm, "") ?? "There is no analysis.",
    ),
    ...texts.map(remark),
  );
}

const player = {
  /** The timer, while it plays. */
  timer: null,
  /** The place among `poses` of the one that is shown, or null for the drawn one. */
  place: null,

  /** The poses that can be shown, in order. */
  get poses() {
    return bench.results.design?.steps ?? [];
  },

  show(place) {
    byId("scrubber").value = place ?? 0;
    const wasDrawn = bench.pose === null;
    this.place = place;
    this.update();
    if (wasDrawn && bench.pose !== null) scene.fitMotion();
    drawLiveCharts();
    redraw();
  },

  /** Keep the place through new results. */
  update() {
    const { poses } = this;
    if (poses.length) byId("scrubber").max = poses.length - 1;
    bench.pose = this.place === null || !poses.length ? null : poses[Math.min(this.place, poses.length - 1)];
    byId("play").disabled = byId("scrubber").disabled = !poses.length;
    byId("to-drawn").disabled = bench.pose === null;
    byId("play").textContent = this.timer ? "Pause" : "Play";
  },

  toggle() {
    clearInterval(this.timer);
    const advance = () => this.poses.length && this.show(((this.place ?? -1) + 1) % this.poses.length);
    this.timer = this.timer || !this.poses.length ? null : setInterval(advance, 1000 / POSES_A_SECOND);
    this.update();
  },

  stopAt(place) {
    if (this.timer) this.toggle();
    this.show(place);
  },
};
