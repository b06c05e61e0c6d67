// The reader's choices in the page's address, so that a reload or a link shows the same.

/** Put the choices into the address, without adding to the browser's history. */
function writeAddress(run, view, filters) {
  const keys = new URLSearchParams({ design: run.designs[view.chosen], x: view.x.name, y: view.y.name });
  if (view.pinned !== null) keys.set("pin", run.designs[view.pinned]);
  keys.set("at", view.instant);
  for (const { name, low, high } of filters) keys.append("filter", `${low}~${high}~${name}`);
  history.replaceState(null, "", `#${keys}`);
}

/** The choices that the address holds. Any that this run lacks is left out. */
function readAddress(run) {
  const keys = new URLSearchParams(location.hash.slice(1));
  const rowOf = (key) => run.rows.find((row) => String(run.designs[row]) === keys.get(key));
  const measureOf = (key) => run.measures.find(({ name }) => name === keys.get(key));
  const at = keys.get("at");
  const share = Number.parseFloat(at);
  const view = {
    chosen: rowOf("design"),
    pinned: rowOf("pin") ?? null,
    x: measureOf("x"),
    y: measureOf("y"),
    instant: INSTANTS.includes(at) ? at : share >= 0 && share <= 1 ? share : undefined,
  };
  const filters = keys.getAll("filter").map((text) => {
    const [low, high, ...name] = text.split("~");
    return { name: name.join("~"), low, high };
  });
  return { view: Object.fromEntries(Object.entries(view).filter(([, it]) => it !== undefined)), filters };
}

/** Have the links to the page's sections scroll there, and leave the choices in the address. */
function keepAddressOnLinks() {
  for (const link of document.querySelectorAll("a[href^='#']")) {
    link.onclick = (event) => {
      event.preventDefault();
      const section = byId(link.hash.slice(1));
      section.tabIndex = -1;
      section.focus({ preventScroll: true });
      section.scrollIntoView();
    };
  }
}
