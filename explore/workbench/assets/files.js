// Opening, saving and exporting, and noticing a change from outside or a server that has stopped.
"use strict";

const WATCH_MILLISECONDS = 1500;

/** Make a file the page's own. It has its `saved` text, and the `text` to go on with. */
async function takeFile({ name, text, digest, saved, note: remarkOnIt }) {
  const draft = await ask("read", { name, text });
  Object.assign(bench, {
    name,
    digest,
    draft,
    savedText: saved,
    base: { text: saved || (draft.hasMachine ? text : "") },
    results: {},
    selected: null,
    redos: [],
  });
  bench.undos = saved && saved !== text ? [saved] : [];
  history.replaceState(null, "", `#${encodeURIComponent(name)}`);
  byId("map-measure").replaceChildren();
  messages.clear();
  showMessages();
  byId("cautions").replaceChildren();
  player.stopAt(null);
  chooseTool("select");
  await takeText(text);
  announce("history");
  scene.fit();
  if (remarkOnIt) note(remarkOnIt);
}

function openBy(request, body) {
  closeDialog();
  return attempt(async () => takeFile(await ask(request, body)));
}

async function openRun(out) {
  closeDialog();
  await showRun(await ask("open_run", { out }));
}

/** Show a finished run's front, and edit its best design. */
async function showRun(front) {
  search.begin(front);
  await search.pick(front.designs.find(({ best }) => best));
  showTab("search");
}

async function showOpenDialog() {
  const { files, unsaved, runs, examples } = await ask("listing");
  const entry = (name, about, open) =>
    element(
      "button",
      { type: "button", className: "entry", title: about, onclick: open },
      element("b", {}, name),
      about,
    );
  const list = (title, entries) => (entries.length ? [heading(title), ...entries] : []);
  const trace = () => {
    if (jointNames().length || valueAt(["backdrop"])) openBy("new");
    closeDialog();
    byId("picture").click();
  };
  showDialog(
    "",
    "Start from",
    buttonRow(
      button("A picture or a DXF to trace", trace, { className: "main" }),
      button("An empty drawing", () => openBy("new")),
      button("Cancel", closeDialog),
    ),
    ...list(
      "A file of this folder",
      files.map((name) =>
        entry(name, unsaved.includes(name) ? "has unsaved work" : "", () => openBy("open", { name })),
      ),
    ),
    ...list(
      "A finished search",
      runs.map((out) => entry(out === "." ? "this run" : out, "", () => openRun(out).catch(report))),
    ),
    ...list(
      "An example",
      examples.map(({ name, about }) => entry(name, about, () => openBy("new", { example: name }))),
    ),
  );
}

/** Write the text to its file, or to a new one of this `name`. */
async function writeFile(name = bench.name) {
  const isOwn = name === bench.name;
  const { digest } = await ask(
    "save",
    withText({ name, digest: isOwn ? bench.digest : null, was: bench.name }),
  );
  for (const own of ["job", "designFile"]) if (search[own] === bench.name) search[own] = name;
  Object.assign(bench, { name, digest, savedText: bench.draft.text, base: { text: bench.draft.text } });
  history.replaceState(null, "", `#${encodeURIComponent(name)}`);
  unsay("outside");
  await takeText(bench.draft.text);
  announce("history");
}

function saveAs() {
  const withSuffix = (name) => (/\.toml$/i.test(name) ? name : `${name}.toml`);
  askText("Save as", `A name in ${bench.folder}:`, bench.name, (name) =>
    inTurn(() => writeFile(withSuffix(name))),
  );
}

function save() {
  if (bench.digest === null) return saveAs();
  return inTurn(() => writeFile()).catch((error) =>
    error.changedOutside ? offerOutsideChange() : report(error),
  );
}

/** Take the file as it is now. What was on the page is one undo away. */
async function loadOutsideChange() {
  const { text, digest } = await ask("digest", { name: bench.name });
  Object.assign(bench, { digest, savedText: text, base: { text } });
  unsay("outside");
  await step(text);
  announce("history");
}

function offerOutsideChange() {
  const text = `${bench.name} has been changed outside this page. Saving will not overwrite it.`;
  say("outside", "error", text, [
    ["Save mine as…", saveAs],
    ["Load that file", () => attempt(loadOutsideChange)],
  ]);
}

/** Follow a change from outside by itself if that loses nothing, and otherwise say so once. */
async function watchFile() {
  for (let told; ; await pause(WATCH_MILLISECONDS)) {
    await inTurn(async () => {
      const { digest } = await ask("digest", { name: bench.name });
      unsay("gone");
      if (digest === bench.digest || digest === null || press) return;
      if (!isUnsaved() && byId("source").value === bench.draft.text) await loadOutsideChange();
      else if (told !== digest) offerOutsideChange();
      told = digest;
    }).catch((error) => error instanceof ServerGone && report(error));
  }
}

function sayServerIsGone() {
  const download = () => {
    const href = URL.createObjectURL(new Blob([byId("source").value], { type: "application/toml" }));
    element("a", { href, download: bench.name }).click();
  };
  const text =
    "The server has stopped. Your unsaved work is kept in its folder: run assur4 open there again.";
  say("gone", "error", text, [["Download the text", download]]);
}

async function exportDesign(pressed) {
  pressed.disabled = true;
  say("export", "note", `Writing the ${pressed.textContent} file…`);
  try {
    await queue;
    const { path, notes } = await ask("export", withText({ suffix: pressed.dataset.suffix }));
    say(
      "export",
      notes.length ? "caution" : "note",
      [`Wrote ${path}`, ...notes.map((text) => `Caution: ${text}`)].join("\n"),
    );
  } catch (error) {
    say("export", "error", `Nothing was exported. ${withoutFileName(error.message)}`);
  }
  pressed.disabled = false;
}
