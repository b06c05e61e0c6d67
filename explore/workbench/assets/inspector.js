// The form of the selected part, and those of the linkage's own parts.
"use strict";

const PART_TITLES = {
  joints: "joint",
  links: "link",
  slider: "slider",
  drive: "drive",
  spring: "spring",
  pose: "pose",
  duty: "duty",
  obstacle: "obstacle",
};
/** A link with more joints lists only the lengths from the first two. */
const MOST_JOINTS_FOR_ALL_LENGTHS = 4;

const jointNames = () => Object.keys(bench.draft.outline.joints);
const linkNames = () => Object.keys(bench.draft.outline.links);
const jointsOf = (link) =>
  Object.entries(bench.draft.outline.links).find(([name]) => fold(name) === fold(link))?.[1] ?? [];
const drawnPart = (list, keys) => bench.draft.outline[list].find((part) => sameKeys(part.keys, keys));
const turnsOrSlides = (drive) => (valueAt(["drive", drive, "link"]) === undefined ? "m" : "deg");

/** Rows for the distances between some joints, each with its lock. */
function lengthRows(pairs) {
  const { joints, locks } = bench.draft.outline;
  const rows = pairs.map((ends) => {
    const lock = locks.find((it) => ends.every((end) => it.includes(end)));
    const name = ends.join("–");
    const shown = inFileUnit(lock?.[2] ?? distance(...ends.map((end) => joints[end])), view.step / 100);
    const input = textBox(["lengths", ...ends], `length ${name}`, String(shown), (typed) => [
      { op: "lock", ends, typed },
    ]);
    const locked = checkBox(["locks", ...ends], "lock", Boolean(lock), (isOn) => [
      { op: isOn ? "lock" : "unlock", ends },
    ]);
    locked.firstChild.ariaLabel = `lock ${name}`;
    return row(name, input, unitLabel("m"), locked);
  });
  return rows.length ? [heading("Lengths (typing one locks it)"), ...rows] : [];
}

function jointForm(keys) {
  const [, joint] = keys;
  const neighbours = new Set(
    linksAt(joint)
      .flatMap(jointsOf)
      .filter((other) => other !== joint),
  );
  const onLink = (link) =>
    checkBox([...keys, "on", link], link, linksAt(joint).includes(link), (isOn) =>
      listing(["links", link], joint, isOn),
    );
  return [
    pairRow(keys, "m", { name: "place" }),
    row("on links", element("span", { className: "choices" }, ...linkNames().map(onLink))),
    ...freedomRows(joint, "free in a search"),
    ...lengthRows(Object.hasOwn(jointsNow(), joint) ? [...neighbours].map((other) => [joint, other]) : []),
  ];
}

function linkForm(keys) {
  const [, link] = keys;
  const joints = jointsOf(link);
  const firsts = joints.length > MOST_JOINTS_FOR_ALL_LENGTHS ? joints.slice(0, 2) : joints;
  const lengths = lengthRows(
    firsts.flatMap((first, at) => joints.slice(at + 1).map((second) => [first, second])),
  );
  const rows = [choicesRow(keys, jointNames(), "joints"), ...lengths];
  if (fold(link) === "ground") return rows;
  const mass = ["mass", link];
  const weighing = (typed) => [
    typed.trim() ? { op: "type", keys: [...mass, "mass"], typed } : removing(mass),
  ];
  rows.push(
    heading("Mass"),
    row(
      "mass",
      textBox(mass, "mass", typedForm(valueAt([...mass, "mass"])), weighing, { placeholder: "none" }),
      unitLabel("kg"),
    ),
  );
  if (!valueAt(mass)) return rows;
  return [
    ...rows,
    valueRow([...mass, "inertia"], "kgm2", "0"),
    ...pointRows([...mass, "centre"], joints, drawnPart("masses", mass)?.at),
  ];
}

function sliderForm(keys) {
  return [
    choiceRow([...keys, "link"], movingLinkNames()),
    choiceRow([...keys, "on"], linkNames(), "ground"),
    ...pointRows([...keys, "at"], jointNames(), drawnPart("sliders", keys)?.at),
    valueRow([...keys, "direction"], "deg"),
    pairRow([...keys, "range"], "m", { parts: ["least", "most"], optional: true }),
    flagRow([...keys, "turns"], "a pin in a slot, which also turns"),
  ];
}

/** The rows that say what a drive or a spring acts on. */
function actingRows(keys) {
  if (valueAt([...keys, "slider"])) return [choiceRow([...keys, "slider"], namesIn("slider"))];
  if (valueAt([...keys, "link"]))
    return [
      choiceRow([...keys, "link"], movingLinkNames()),
      choiceRow([...keys, "on"], linkNames(), "ground"),
    ];
  const end = (at) =>
    chooser(
      [...keys, "between", at],
      `end ${at + 1}`,
      jointNames(),
      valueAt([...keys, "between", at]),
      (joint) => [setting([...keys, "between", at], joint)],
    );
  return [row("between", end(0), end(1))];
}

function driveForm(keys) {
  const unit = turnsOrSlides(keys[1]);
  const value = (key, ...more) => valueRow([...keys, key], ...more);
  const bought =
    unit === "deg"
      ? [
          value("most_effort", "Nm"),
          value("gear_ratio", "", "1"),
          value("rotor_inertia", "kgm2", "0"),
          choiceRow([...keys, "handle"], [["", "none"], ...jointsOf(valueAt([...keys, "link"]))], ""),
        ]
      : [
          value("bore", "m"),
          value("rod", "m"),
          value("pressure", "Pa", "as 200 bar"),
          value("count", "", "1"),
          value("most_effort", "N", "or instead"),
        ];
  return [
    ...actingRows(keys),
    hasDuties() ? remark("Its travels follow from the poses.") : value("travel", unit, "0"),
    heading("As bought (optional)"),
    ...bought,
    pairRow([...keys, "range"], unit, { parts: ["least", "most"], optional: true }),
  ];
}

function springForm(keys) {
  const value = (key, unit) => valueRow([...keys, key], unit);
  if (valueAt([...keys, "link"]))
    return [...actingRows(keys), value("rate", "Nm_per_rad"), value("free_turn", "deg")];
  const isGas = valueAt([...keys, "rate"]) === undefined;
  const between = valueAt([...keys, "between"]);
  const ends = drawnPart("actuators", keys)?.between.map((joint) => jointsNow()[joint]);
  const length = ends ? distance(...ends) : 1;
  const sorts = {
    coil: { rate: "1 N/mm", free_length: roughly(length) },
    "gas strut": {
      extended_force: "300 N",
      compressed_force: "400 N",
      extended_length: roughly(1.2 * length),
      stroke: roughly(0.45 * length),
    },
  };
  const sort = chooser([...keys, "sort"], "sort", Object.keys(sorts), isGas ? "gas strut" : "coil", (it) => [
    removing(keys),
    setting(keys, { between, ...sorts[it] }),
  ]);
  const gas = () => [
    value("extended_force", "N"),
    value("compressed_force", "N"),
    value("extended_length", "m"),
    value("stroke", "m"),
    value("friction", "N"),
    value("count", ""),
  ];
  return [
    row("sort", sort),
    ...actingRows(keys),
    ...(isGas ? gas() : [value("rate", "N_per_m"), value("free_length", "m")]),
  ];
}

function backdropForm(keys) {
  return [
    remark(String(valueAt([...keys, "file"]))),
    pairRow([...keys, "at"], "m", { name: "lower left" }),
    valueRow([...keys, "width"], "m"),
    button("Scale by two points", () => chooseTool("scale"), { disabled: !backdrop.place }),
  ];
}

function cylinderForm(keys) {
  const ends = bench.draft.outline.cylinder;
  return ["anchor", "lug"].flatMap((end, at) => pointRows([...keys, end], jointNames(), ends[at]?.at));
}

function machineForm() {
  const isEmpty = !jointNames().length && !valueAt(["backdrop"]);
  return [
    heading("The whole machine"),
    ...(isEmpty
      ? [
          choiceRow(["units", "length"], ["mm", "cm", "m", "in", "ft"], "m", "lengths in"),
          choiceRow(["units", "force"], ["N", "kN", "lbf"], "N", "forces in"),
        ]
      : []),
    valueRow(["gravity"], "m_s2", "9.807 m/s^2"),
    ...(hasDuties()
      ? []
      : [valueRow(["motion", "duration"], "s", "static"), valueRow(["motion", "rows"], "", "101")]),
    valueRow(["pump", "flow"], "m3_s", "as 90 L/min", "pump's flow"),
    valueRow(["friction", "coefficient"], "", "none", "friction"),
    valueRow(["friction", "pin_radius"], "m", "", "pin radius"),
    remark("Select a part to edit it. Every other key can be written in the File tab."),
  ];
}

const FORMS = {
  joints: jointForm,
  links: linkForm,
  slider: sliderForm,
  drive: driveForm,
  spring: springForm,
  pose: poseForm,
  duty: dutyForm,
  obstacle: obstacleForm,
};

function selectedForm() {
  const keys = bench.selected;
  if (!bench.draft.data) return [remark("The text is not valid TOML.")];
  if (!keys) return machineForm();
  const remove = button("Delete", () => deletePart(keys), { title: "Delete" });
  if (keys.length !== 2 || !Object.hasOwn(FORMS, keys[0])) {
    const form = { backdrop: backdropForm, cylinder: cylinderForm }[keys[0]] ?? loadForm;
    const title = element("h2", { className: "wide" }, loadName(keys));
    return [element("div", { className: "row" }, title, remove), ...form(keys)];
  }
  const [table, name] = keys;
  const renaming = (to) => ({ edits: [{ op: "rename", table, name, to }], select: [table, to.trim()] });
  const title = element("h2", { className: "name" }, PART_TITLES[table]);
  return [
    element("div", { className: "row" }, title, textBox(["name"], "name", name, renaming), remove),
    ...FORMS[table](keys),
  ];
}
