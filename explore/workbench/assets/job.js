// The Search tab's form: what is free, the objectives and the limits. All are keys of the file.
"use strict";

const MOST_OBJECTIVES = 4;
const MOST_HINTS = 4;
const FREE_REACH = 0.1;

/** The rows that free a joint, with its reach or its ranges. */
function freedomRows(joint, text = joint) {
  const keys = ["free", joint];
  const given = valueAt(keys);
  const freeing = (isOn) => [
    isOn ? setting(keys, +roughly(FREE_REACH * drawingSize()).toPrecision(1)) : removing(keys),
  ];
  const tick = Object.assign(checkBox([...keys, text], text, given !== undefined, freeing), {
    className: "name",
  });
  const first = element("div", { className: "row" }, tick);
  if (given === undefined) return [first];
  if (isTable(given))
    return [
      first,
      ...[..."xy"].map((axis) =>
        pairRow([...keys, axis], "m", { parts: ["low", "high"], optional: true, name: `${joint} ${axis}` }),
      ),
    ];
  const asRanges = () => {
    const [x, y] = bench.draft.outline.free[joint].map((ends) => ends.map((end) => inFileUnit(end)));
    return [setting(keys, { x, y })];
  };
  const title = "Give a range for x and one for y instead";
  first.append(
    "±",
    valueBox(keys, `reach of ${joint}`),
    unitLabel("m", given),
    button("box", () => edit(asRanges), { className: "plain", title }),
  );
  return [first];
}

/** The keys of the entries under `keys`, down to those that `isEntry`. */
function entriesUnder(keys, isEntry) {
  return namesIn(...keys).flatMap((name) =>
    isEntry(valueAt([...keys, name])) ? [[...keys, name]] : entriesUnder([...keys, name], isEntry),
  );
}

/** A box that adds an entry by its name. */
function adder(what, placeholder, plan, list = null) {
  const input = textBox(
    ["add", what],
    `add ${what}`,
    "",
    (typed) => (typed.trim() ? plan(typed.trim()) : []),
    { placeholder },
  );
  if (list) input.setAttribute("list", list);
  input.oninput = (event) => {
    // A choice from the list needs no Enter.
    if (list && (event.inputType ?? "insertReplacementText") === "insertReplacementText") input.blur();
  };
  return element("div", { className: "row" }, input);
}

/** A typed measure as the file is to have it. A duty's name may go before it. */
function knownMeasure(typed) {
  const name = typed.replaceAll(" ", "_");
  const own = fold(name.split(".").at(-1));
  const names = Object.keys(bench.draft.measureUnits);
  if (!names.length || names.some((it) => fold(it) === own)) return name;
  const alike = names.filter((it) => fold(it).includes(own)).slice(0, MOST_HINTS);
  throw new Error(
    `"${typed}" is no measure. ${alike.length ? `Did you mean ${alike.join(", or ")}?` : "Choose one from the list."}`,
  );
}

function freeRows() {
  const joints = jointNames().map(fold);
  const others = entriesUnder(["free"], (value) => !isTable(value)).filter(
    (keys) => !joints.includes(fold(keys[1])),
  );
  const freeing = (key) => {
    const now = valueAt(key.split("."));
    if (now === undefined || typeof now === "object")
      throw new Error(
        `The file has no number ${key}. Give a key such as drive.${namesIn("drive")[0]}.travel.`,
      );
    return [setting(["free", key], [now, now])];
  };
  return [
    ...jointNames().flatMap((joint) => freedomRows(joint)),
    ...others.map((keys) =>
      pairRow(keys, "", { parts: ["low", "high"], optional: true, name: keys.slice(1).join(".") }),
    ),
    adder("free number", "another number, as drive.ram.travel", freeing),
    ...(bench.draft.outline.locks.length
      ? [remark("Locked lengths do not hold in a search. Fix their joints, or limit them.")]
      : []),
  ];
}

function objectiveRows() {
  const given = asList(valueAt(["objectives"]));
  const objectives = given.length ? given : bench.draft.objectives;
  const maximised = asList(valueAt(["maximise"])).map(fold);
  const isRaised = (name) =>
    maximised.includes(fold(name)) || bench.results.measures?.find((it) => it.name === name)?.maximise;
  const objective = (name) => {
    const without = () => [
      setting(
        ["objectives"],
        objectives.filter((it) => it !== name),
      ),
      ...listing(["maximise"], name, false),
    ];
    const sense = chooser(
      ["objectives", name],
      `sense of ${name}`,
      ["least", "most"],
      isRaised(name) ? "most" : "least",
      (it) => [setting(["objectives"], objectives), ...listing(["maximise"], name, it === "most")],
    );
    return element(
      "div",
      { className: "row" },
      sense,
      element("span", { className: "wide" }, spaced(name)),
      ...(objectives.length > 1 ? [removeButton(`the objective ${name}`, without)] : []),
    );
  };
  const adding = (name) => [setting(["objectives"], [...objectives, knownMeasure(name)])];
  return [
    ...objectives.map(objective),
    ...(objectives.length < MOST_OBJECTIVES
      ? [adder("objective", "add an objective…", adding, "measure-names")]
      : []),
  ];
}

function limitRows() {
  const isLimit = (value) => !isTable(value) || !Object.values(value).some(isTable);
  const limit = (keys) => {
    const name = keys.slice(1).join(".");
    const unit = bench.draft.measureUnits[name.split(".").at(-1)];
    const sides = ["min", "max"].map((side) =>
      valueBox([...keys, side], `${name} ${side}`, { placeholder: side }),
    );
    const made = row(
      spaced(name),
      ...sides,
      unitLabel(unit, valueAt(keys)),
      removeButton(`the limit ${name}`, () => [removing(keys)]),
    );
    made.firstChild.title = bench.draft.meanings[name] ?? name;
    return made;
  };
  const adding = (typed) => {
    const keys = ["limits", knownMeasure(typed)];
    return valueAt(keys) ? [] : [setting(keys, {})];
  };
  return [
    ...entriesUnder(["limits"], isLimit).map(limit),
    adder("limit", "add a limit…", adding, "measure-names"),
  ];
}

async function suggest() {
  await edit(async () => (await ask("suggest", withText())).edits);
  if (namesIn("free").length)
    note(
      "The search knows only the limits on this tab. If there is a floor or a wall in the way, draw it as an obstacle.",
    );
}

function jobForm() {
  if (!bench.draft.data) return [];
  const topologies = [
    ["0", "as drawn"],
    ...[4, 6, 8].map((count) => [String(count), `also all with ${count} links`]),
  ];
  const isUsuallySized = valueAt(["sizing"]) !== undefined;
  const isSized = fold(valueAt(["buildable"]) ?? isUsuallySized) === "true";
  const sizing = checkBox(["buildable"], "size the parts, and keep them from colliding", isSized, (isOn) => [
    isOn === isUsuallySized ? removing(["buildable"]) : setting(["buildable"], isOn),
  ]);
  const links = valueAt(["topology", "links"]) === undefined ? ["search", "links"] : ["topology", "links"];
  return [
    ...(namesIn("free").length
      ? []
      : [
          remark("Nothing is free yet. This frees the pins, and adds limits that keep the machine's travel:"),
          button("Set up a search", suggest, { className: "main", disabled: !bench.draft.hasJob }),
        ]),
    heading("Objectives"),
    ...objectiveRows(),
    heading("Limits"),
    ...limitRows(),
    heading("Free to move"),
    ...freeRows(),
    heading("Search"),
    element("div", { className: "row" }, sizing),
    row(
      "topology",
      chooser(links, "topology", topologies, String(valueAt(links) ?? 0), (count) => [
        +count ? setting(links, +count) : removing(links),
      ]),
    ),
    valueRow(["search", "time"], "s", "until it is sure", "longest time"),
  ];
}

function listMeasureNames() {
  const names = Object.keys(bench.draft.measureUnits);
  if (String(names) === listMeasureNames.listed) return;
  listMeasureNames.listed = String(names);
  byId("measure-names").replaceChildren(...names.map((value) => element("option", { value })));
}
