// The page as a whole: what is drawn again after which change, the keyboard, and the start.
"use strict";

const TYPING_MILLISECONDS = 400;
const KEYS = [
  ["V L G J M C S R W O", "choose a tool; each button's tip has its letter"],
  ["Enter, Esc", "finish a link or an obstacle; cancel"],
  ["N, Shift+N", "select the next or the last joint"],
  ["arrows, Shift+arrows", "move the joint by a step, or by ten"],
  ["Shift while dragging", "keep x or y"],
  ["Delete", "remove the part"],
  ["Space", "play or pause"],
  ["F, +, −, wheel", "fit and zoom; drag the background to pan"],
  ["[ ]", "take the last or the next design of the front"],
  ["Ctrl+Z, Ctrl+Shift+Z", "undo and redo"],
  ["Ctrl+S, Ctrl+O", "save and open"],
];
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

/** What the next frame is to draw, besides the scene. */
const due = { frame: null, layers: false };

function redraw(...more) {
  for (const part of more) due[part] = true;
  due.frame ??= requestAnimationFrame(() => {
    const { layers } = due;
    Object.assign(due, { frame: null, layers: false });
    if (!bench.draft) return;
    if (layers) scene.paint();
    scene.draw();
  });
}

function showResults() {
  if (!bench.draft) return;
  // The charts measure themselves, so they come before anything changes the layout.
  drawLiveCharts();
  search.draw();
  showMeasures();
  redraw();
}

function showTab(name) {
  for (const tab of byId("tabs").children) {
    tab.ariaSelected = String(tab.dataset.tab === name);
    byId(`${tab.dataset.tab}-tab`).hidden = tab.dataset.tab !== name;
  }
  redraw();
}

function showSelection() {
  rebuild(byId("parts"), partsList);
  rebuild(byId("part-tab"), selectedForm);
  showHint();
  planeMap.update().catch(report);
  redraw();
}

function showDraft() {
  if (!showDraft.isTyping) byId("source").value = bench.draft.text;
  planeMap.ways = {};
  listMapMeasures();
  listMeasureNames();
  rebuild(byId("job"), jobForm);
  search.showBar();
  showSelection();
  showFault();
  backdrop.update().catch(report);
  redraw("layers");
}

function showHistory() {
  byId("undo").disabled = !bench.undos.length;
  byId("redo").disabled = !bench.redos.length;
  byId("save").className = isUnsaved() && jointNames().length ? "main" : "";
  byId("file-name").textContent = `${bench.name}${isUnsaved() ? " (not saved)" : ""}`;
  document.title = `${isUnsaved() ? "• " : ""}${bench.name} – assur4`;
}

function nudge(way, steps) {
  const [table, joint] = bench.selected ?? [];
  if (table !== "joints") return view.panBy(withYDown(way).map((part) => -40 * part));
  const length = steps * view.step * bench.draft.units.m.size;
  edit(
    () => [{ op: "move", joint, to: jointsNow()[joint].map((at, axis) => at + way[axis] * length) }],
    `nudge ${joint}`,
  );
}

function selectNextJoint(by) {
  const joints = jointNames();
  const place = joints.indexOf(bench.selected?.[0] === "joints" ? bench.selected[1] : "");
  if (joints.length) select(["joints", joints.at((place + by) % joints.length)]);
}

function showKeys() {
  const rows = KEYS.map((cells) => element("tr", {}, ...cells.map((text) => element("td", {}, text))));
  showDialog("", "Keys", element("table", {}, ...rows), buttonRow(button("Close", closeDialog)));
}

/** The action of a key, if it has one. A field keeps its own keys, and a button its Enter and Space. */
function actionOf({ key, shiftKey, ctrlKey, metaKey, altKey, target }) {
  const letter = key.toLowerCase();
  const isField = target.matches("input:not([type=checkbox]), textarea, select");
  if (ctrlKey || metaKey) {
    const committed = (act) => () => {
      target.blur();
      act();
    };
    if (letter === "s") return committed(shiftKey ? saveAs : save);
    if (letter === "o") return () => showOpenDialog().catch(report);
    if (target.type === "text" && target.value !== target.defaultValue) return null;
    return { z: committed(shiftKey ? redo : undo), y: committed(redo) }[letter];
  }
  if (isField || altKey) return null;
  if (key === "Escape") return () => cancelPress() || leaveTool();
  if (key === "Enter" && pending.spots.length) return finishTool;
  if (key in ARROWS) return () => nudge(ARROWS[key], shiftKey ? 10 : 1);
  if (key === " ") return target.matches("button, input") ? null : () => player.toggle();
  const chosen = Object.keys(TOOLS).find((name) => TOOLS[name].key === letter);
  if (chosen) return () => chooseTool(chosen);
  const remove = () => {
    const keys = bench.selected;
    if (keys) deletePart(keys);
  };
  return {
    delete: remove,
    backspace: remove,
    n: () => selectNextJoint(shiftKey ? -1 : 1),
    f: () => scene.fit(),
    "+": () => view.zoomAt(view.centre, 1.4),
    "=": () => view.zoomAt(view.centre, 1.4),
    "-": () => view.zoomAt(view.centre, 1 / 1.4),
    "[": () => search.pickNext(-1),
    "]": () => search.pickNext(1),
    "?": showKeys,
  }[letter];
}

function watchSource() {
  const source = byId("source");
  let timer = null;
  const send = () => {
    if (timer === null) return;
    clearTimeout(timer);
    timer = null;
    attempt(async () => {
      await step(source.value, [], "typing");
      showDraft.isTyping = timer !== null || source.value !== bench.draft.text;
    });
  };
  source.oninput = () => {
    showDraft.isTyping = true;
    clearTimeout(timer);
    timer = setTimeout(send, TYPING_MILLISECONDS);
  };
  source.onblur = send;
  addEventListener("beforeunload", (event) => showDraft.isTyping && event.preventDefault());
}

function watchControls() {
  const clicks = {
    open: () => showOpenDialog().catch(report),
    save,
    "save-as": saveAs,
    undo,
    redo,
    trace: () => byId("picture").click(),
    "show-keys": showKeys,
    play: () => player.toggle(),
    "to-drawn": () => player.stopAt(null),
    fit: () => scene.fit(),
    "all-measures": showResults,
  };
  for (const [id, act] of Object.entries(clicks)) byId(id).onclick = () => void act();
  for (const pressed of byId("exports").children) pressed.onclick = () => exportDesign(pressed);
  for (const tab of byId("tabs").children) tab.onclick = () => showTab(tab.dataset.tab);
  byId("scrubber").oninput = ({ target }) => player.stopAt(+target.value);
  byId("map-on").onchange = byId("map-measure").onchange = showSelection;
  const trace = (file) => file && queue.then(() => backdrop.add(file)).catch(report);
  byId("picture").onchange = ({ target }) => {
    trace(target.files[0]);
    target.value = "";
  };
  addEventListener("dragover", (event) => event.preventDefault());
  addEventListener("drop", (event) => {
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    closeDialog();
    trace(event.dataTransfer.files[0]);
  });
  addEventListener("paste", ({ clipboardData }) => trace(clipboardData.files[0]));
  addEventListener("keydown", (event) => {
    const act = !byId("dialog").open && actionOf(event);
    if (!act) return;
    event.preventDefault();
    act();
  });
}

function watchChanges() {
  const reactions = {
    draft: showDraft,
    selection: showSelection,
    history: showHistory,
    gone: sayServerIsGone,
    map: () => redraw("layers"),
    tool: () => {
      if (tool !== TOOLS.select) player.stopAt(null);
      showSelection();
    },
    view: () => {
      redraw("layers");
      planeMap.update(MAP_DELAY_MILLISECONDS).catch(report);
    },
    results: () => {
      player.update();
      showFault();
      showCautions();
      if (!press) showHint();
      showResults();
    },
  };
  for (const [name, react] of Object.entries(reactions)) addEventListener(name, () => bench.draft && react());
  const measure = () => (view.size = [byId("stage").clientWidth, byId("stage").clientHeight]);
  measure();
  new ResizeObserver(() => {
    measure();
    announce("view");
  }).observe(byId("stage"));
  new ResizeObserver(showResults).observe(byId("reaction").parentElement);
}

async function startPage() {
  showTools();
  showTab("part");
  watchChanges();
  const { name: given, folder, hasFront } = await ask("start");
  const name = decodeURIComponent(location.hash.slice(1)) || given;
  bench.folder = folder;
  const front = hasFront ? await ask("front") : null;
  let fault = null;
  const file = name ? await ask("open", { name }).catch((error) => void (fault = error)) : null;
  await takeFile(file ?? (await ask("new")));
  if (fault) report(fault);
  watchPresses();
  watchPointer();
  watchControls();
  watchSource();
  watchFile();
  if (front) search.begin(front);
  if (front && !name && !front.running && front.designs.length) await showRun(front);
  else if (!name) await showOpenDialog();
  if (front) await search.follow(front);
}

startPage().catch(report);
