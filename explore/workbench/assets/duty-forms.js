// The forms of what the machine is to do: loads, poses, duties and obstacles.
"use strict";

function loadForm(keys) {
  const place = [
    choiceRow([...keys, "link"], movingLinkNames()),
    ...pointRows([...keys, "at"], jointsOf(valueAt([...keys, "link"])), drawnPart("loads", keys)?.at),
  ];
  const axes = choiceRow(
    [...keys, "axes"],
    [
      ["ground", "fixed in the frame"],
      ["link", "turning with the link"],
    ],
    "ground",
  );
  if (keys.at(-1) === "capacity")
    return [
      remark("The largest force that the drives can hold here."),
      ...place,
      valueRow([...keys, "direction"], "deg"),
      axes,
    ];
  if (valueAt([...keys, "table"]))
    return [...place, valueRow([...keys, "over"], ""), valueRow([...keys, "table"], ""), axes];
  const factors = keys[0] === "variable_load" ? [valueRow([...keys, "factors"], "")] : [];
  return [
    pairRow([...keys, "force"], "N"),
    valueRow([...keys, "moment"], "Nm", "0"),
    ...place,
    axes,
    ...factors,
  ];
}

/** By name, the unit of each position that can state a pose. */
function positionUnits() {
  const moving = jointNames().filter((joint) => !linksAt(joint).includes("ground"));
  return Object.fromEntries([
    ...namesIn("drive").map((drive) => [`drive_${drive}_travel`, turnsOrSlides(drive)]),
    ...movingLinkNames().map((link) => [`link_${link}_turn`, "deg"]),
    ...moving.flatMap((joint) => [..."xy"].map((axis) => [`joint_${joint}_${axis}`, "m"])),
    ...namesIn("slider").map((name) => [`slider_${name}_travel`, "m"]),
  ]);
}

function poseForm(keys) {
  const units = positionUnits();
  const stated = namesIn(...keys).filter((key) => fold(key) !== "from");
  const others = Object.keys(units).filter((name) => !stated.map(fold).includes(fold(name)));
  const options = (names) => names.map((name) => [name, spaced(name)]);
  const condition = (name, at) =>
    element(
      "div",
      { className: "row" },
      Object.assign(
        chooser(
          [...keys, "condition", at],
          `condition ${at + 1}`,
          options([name, ...others]),
          name,
          (other) => [setting([...keys, other], "drawn"), removing([...keys, name])],
        ),
        { className: "wide" },
      ),
      valueBox([...keys, name], spaced(name)),
      unitLabel(units[name]),
    );
  const missing = stated.length < namesIn("drive").length;
  return [
    remark("One condition for each drive: a value, or a pose's name for its value there."),
    ...stated.map(condition),
    ...(missing
      ? [
          row(
            "add",
            chooser([...keys, "add"], "add a condition", options(others), undefined, (name) => [
              setting([...keys, name], "drawn"),
            ]),
          ),
        ]
      : []),
    choiceRow(
      [...keys, "from"],
      ["drawn", ...namesIn("pose").filter((pose) => pose !== keys[1])],
      "drawn",
      "reached from",
    ),
  ];
}

function dutyForm(keys) {
  const path = [...keys, "path"];
  const poses = ["drawn", ...namesIn("pose")];
  const stops = asList(valueAt(path));
  const stop = (pose, at) =>
    row(
      at ? "to" : "from",
      chooser([...path, at], `pose ${at + 1}`, poses, pose, (other) => [
        setting(path, stops.with(at, other)),
      ]),
      ...(stops.length > 1
        ? [removeButton(`pose ${at + 1}`, () => [setting(path, stops.toSpliced(at, 1))])]
        : []),
    );
  const sorts = { "a path of poses": { path: ["drawn"] }, "a sweep of drives": { sweep: namesIn("drive") } };
  const changing = (sort) => [
    ...Object.entries(sorts[sort]).map(([key, value]) => setting([...keys, key], value)),
    removing([...keys, stops.length ? "path" : "sweep"]),
  ];
  const motion = stops.length
    ? [
        ...stops.map(stop),
        row(
          "then to",
          chooser([...path, "add"], "add a pose", poses, undefined, (pose) => [appending(path, pose)]),
        ),
        valueRow([...keys, "duration"], "s", "static"),
        valueRow([...keys, "law"], "", "constant, harmonic, cycloidal, 3-4-5"),
        valueRow([...keys, "cycles"], ""),
      ]
    : [choicesRow([...keys, "sweep"], namesIn("drive"))];
  const link = movingLinkNames().at(-1);
  const capacity = { link, at: jointsOf(link).at(-1), direction: angleValue(-90) };
  const addCapacity = () =>
    edit(() => ({ edits: [setting([...keys, "capacity"], capacity)], select: [...keys, "capacity"] }));
  return [
    row(
      "moves by",
      chooser(
        [...keys, "sort"],
        "moves by",
        Object.keys(sorts),
        Object.keys(sorts)[stops.length ? 0 : 1],
        changing,
      ),
    ),
    ...motion,
    valueRow([...keys, "rows"], "", "21"),
    buttonRow(
      button("Add a load to it", () => chooseTool("load")),
      " ",
      button("Add a capacity", addCapacity, { disabled: Boolean(valueAt([...keys, "capacity"])) }),
    ),
  ];
}

function obstacleForm(keys) {
  const corners = valueAt([...keys, "outline"]);
  const struts = bench.draft.outline.actuators.filter(({ between }) => between).map((part) => part.keys[1]);
  return [
    choicesRow([...keys, "clear_of"], [...movingLinkNames(), ...struts]),
    choiceRow([...keys, "on"], linkNames(), "ground", "moves with"),
    valueRow([...keys, "radius"], "m", "0"),
    ...(Array.isArray(corners) ? corners : []).map((_, at) =>
      pairRow([...keys, "outline", at], "m", { name: `corner ${at + 1}`, optional: corners.length > 1 }),
    ),
  ];
}
