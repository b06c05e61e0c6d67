// Form fields, each tied to a key of the file, and rebuilding a panel under the user's hands.
"use strict";

let isRebuilding = false;
/** While a button is held in a panel, its rebuilding waits, or the click would be lost. */
const postponed = { panel: null, builds: new Map() };

/** Replace a panel's content. The focus stays, and so does what is being typed. */
function rebuild(panel, build) {
  if (postponed.panel && panel.contains(postponed.panel)) return postponed.builds.set(panel, build);
  const active = panel.contains(document.activeElement) ? document.activeElement : null;
  isRebuilding = true;
  panel.replaceChildren(...build());
  const heir = active?.dataset.field
    ? [...panel.querySelectorAll("[data-field]")].find(
        ({ dataset }) => dataset.field === active.dataset.field,
      )
    : null;
  heir?.focus();
  if (heir?.type === "text") {
    const isTyping = active.value !== active.defaultValue;
    if (isTyping) heir.value = active.value;
    if (heir.value === active.value) heir.setSelectionRange(active.selectionStart, active.selectionEnd);
  }
  isRebuilding = false;
}

function watchPresses() {
  addEventListener(
    "pointerdown",
    ({ target }) => (postponed.panel = target.closest("button, label, [type=checkbox]")),
    true,
  );
  const release = () =>
    setTimeout(() => {
      const builds = [...postponed.builds];
      Object.assign(postponed, { panel: null, builds: new Map() });
      for (const [panel, build] of builds) rebuild(panel, build);
    });
  addEventListener("pointerup", release, true);
  addEventListener("pointercancel", release, true);
}

/** Mark a control by its keys, so that its heir is found once its panel is rebuilt. */
function tied(keys, control) {
  control.dataset.field = keys.join(" ");
  return control;
}

const row = (name, ...controls) =>
  element(
    "div",
    { className: "row" },
    element("span", { className: "name", title: name }, name),
    ...controls,
  );
const heading = (text) => element("h3", {}, text);
const remark = (text) => element("p", { className: "quiet" }, text);
const removeButton = (what, plan) =>
  button("×", () => edit(plan), { className: "plain", title: `Remove ${what}`, ariaLabel: `Remove ${what}` });

/** A value as it is typed: text without its quotes, and a list or a table as in TOML. */
function typedForm(value, isInner = false) {
  if (value === undefined) return "";
  if (Array.isArray(value)) return `[${value.map((it) => typedForm(it, true)).join(", ")}]`;
  if (!isTable(value)) return typeof value === "string" && isInner ? JSON.stringify(value) : String(value);
  return `{ ${Object.entries(value)
    .map(([key, it]) => `${JSON.stringify(key)} = ${typedForm(it, true)}`)
    .join(", ")} }`;
}

/** A text box. `plan` turns what is typed into edits, on Enter or as the focus leaves. */
function textBox(keys, name, value, plan, more = {}) {
  const input = element("input", {
    type: "text",
    defaultValue: value,
    ariaLabel: name,
    spellcheck: false,
    autocomplete: "off",
    ...more,
  });
  const commit = () => {
    if (isRebuilding || input.value === input.defaultValue) return;
    const typed = (input.defaultValue = input.value);
    edit(() => plan(typed));
  };
  input.onblur = commit;
  input.onkeydown = (event) => {
    if (event.key === "Enter") commit();
    if (event.key === "Escape") input.value = input.defaultValue;
  };
  return tied(keys, input);
}

/** The unit of a bare number, unless the `value` has its own. */
function unitLabel(unit, value = 0) {
  const values = typeof value === "object" ? Object.values(value) : [value];
  const isText = (it) => typeof it === "string";
  const text =
    values.some(isText) && values.filter(Boolean).every(isText) ? "" : bench.draft.units[unit]?.label;
  return element(
    "span",
    { className: "unit", title: "The unit of a bare number. Any other can be typed: 40 mm, 2 kN." },
    text ?? "",
  );
}

const valueBox = (keys, name, more) =>
  textBox(keys, name, typedForm(valueAt(keys)), (typed) => [{ op: "type", keys, typed }], more);

/** A row for one value, in the column unit `unit`. */
function valueRow(keys, unit, placeholder = "", name = spaced(keys.at(-1))) {
  return row(
    name,
    valueBox(keys, name, { placeholder }),
    unitLabel(unit, valueAt(keys) ?? (/\d \S/.test(placeholder) ? placeholder : 0)),
  );
}

function pairBoxes(keys, name, parts, shown = valueAt(keys)) {
  return parts.map((part, at) => {
    const plan = (typed) => [
      ...(Array.isArray(valueAt(keys)) ? [] : [setting(keys, shown ?? [0, 0])]),
      { op: "type", keys: [...keys, at], typed },
    ];
    return textBox([...keys, at], `${name} ${part}`, typedForm(shown?.[at]), plan, { placeholder: part });
  });
}

/** A row for two values. An `optional` pair can be removed. */
function pairRow(keys, unit, { parts = ["x", "y"], optional = false, name = spaced(keys.at(-1)) } = {}) {
  const remove = optional && valueAt(keys) ? [removeButton(name, () => [removing(keys)])] : [];
  return row(
    `${name} (${parts.join(", ")})`,
    ...pairBoxes(keys, name, parts),
    ...remove,
    unitLabel(unit, valueAt(keys)),
  );
}

/** A list to choose from. An option is a value, or a value and its text. */
function chooser(keys, name, options, chosen, plan) {
  const entries = options.map((option) => [option].flat());
  if (chosen !== undefined && !entries.some(([value]) => fold(value) === fold(chosen)))
    entries.unshift([String(chosen)]);
  const list = element(
    "select",
    { ariaLabel: name },
    ...entries.map(([value, text = value]) => element("option", { value }, text)),
  );
  list.selectedIndex = entries.findIndex(([value]) => fold(value) === fold(chosen ?? ""));
  list.onchange = () => {
    const { value } = list;
    edit(() => plan(value));
  };
  return tied(keys, list);
}

/** A row for one of some names. Choosing the `usual` one removes the key. */
function choiceRow(keys, options, usual, name = spaced(keys.at(-1))) {
  const plan = (value) => [value === usual ? removing(keys) : setting(keys, value)];
  return row(name, chooser(keys, name, options, valueAt(keys) ?? usual, plan));
}

function checkBox(keys, text, checked, plan) {
  const input = element("input", { type: "checkbox", checked });
  input.onchange = () => {
    const isOn = input.checked;
    edit(() => plan(isOn));
  };
  return element("label", {}, tied(keys, input), text);
}

function flagRow(keys, text) {
  return element(
    "div",
    { className: "row" },
    checkBox(keys, text, fold(valueAt(keys)) === "true", (isOn) => [
      isOn ? setting(keys, true) : removing(keys),
    ]),
  );
}

/** The edit that has a name be in the list under `keys`, or not. */
function listing(keys, name, isIn) {
  const others = asList(valueAt(keys)).filter((it) => fold(it) !== fold(name));
  const names = isIn ? [...others, name] : others;
  return [names.length || keys[0] === "links" ? setting(keys, names) : removing(keys)];
}

/** A row for any number of some names. */
function choicesRow(keys, options, name = spaced(keys.at(-1))) {
  const chosen = asList(valueAt(keys)).map(fold);
  const boxes = options.map((option) =>
    checkBox([...keys, option], option, chosen.includes(fold(option)), (isOn) => listing(keys, option, isOn)),
  );
  return row(name, element("span", { className: "choices", role: "group", ariaLabel: name }, ...boxes));
}

/** Rows for a point of a link: one of its `joints`, or coordinates as drawn. `at` (m) is where it is now. */
function pointRows(keys, joints, at) {
  const name = spaced(keys.at(-1));
  const given = valueAt(keys);
  const plan = (joint) => [joint ? setting(keys, joint) : { op: "place", keys, at: at ?? [0, 0] }];
  const list = chooser(
    keys,
    name,
    [["", "a point, as drawn"], ...joints],
    typeof given === "string" ? given : "",
    plan,
  );
  if (typeof given === "string") return [row(name, list)];
  return [
    row(name, list),
    row("", ...pairBoxes(keys, name, ["x", "y"], given ?? at?.map((it) => inFileUnit(it))), unitLabel("m")),
  ];
}
