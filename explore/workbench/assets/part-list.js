// The list of all the parts of the file.
"use strict";

function loadName(keys) {
  const words = keys
    .filter((key) => key !== "duty")
    .map((key) => (typeof key === "number" ? key + 1 : spaced(key)));
  return words.join(" ");
}

/** The keys of each load, also of one that cannot be drawn. */
function loadKeys() {
  const duties = namesIn("duty").flatMap((duty) => [
    ["duty", duty, "load"],
    ["duty", duty, "capacity"],
  ]);
  return [["load"], ["variable_load"], ["hold", "load"], ...duties].flatMap((keys) => {
    const value = valueAt(keys);
    return Array.isArray(value) ? value.map((_, at) => [...keys, at]) : value ? [keys] : [];
  });
}

function partsList() {
  const chip = (keys, text) => {
    const choose = () => {
      chooseTool("select");
      select(keys);
      showTab("part");
    };
    return tied(
      keys,
      button(text, choose, {
        className: "chip",
        title: text,
        ariaPressed: String(sameKeys(keys, bench.selected)),
      }),
    );
  };
  const named = (table) => namesIn(table).map((name) => chip([table, name], name));
  const section = (title, chips, what, add) => {
    const adding = () => edit(add).then(() => showTab("part"));
    const adder = add
      ? [button("+", adding, { className: "plain", title: `Add a ${what}`, ariaLabel: `Add a ${what}` })]
      : [];
    return chips.length || add ? [element("h3", {}, title, ...adder), ...chips] : [];
  };
  const middle = () => ({ at: view.rounded(view.middle) });
  const looseJoint = () => {
    const part = new NewPart();
    return { select: ["joints", part.joint(middle())], edits: part.edits };
  };
  return [
    ...section("Joints", named("joints"), "joint", looseJoint),
    ...section("Links", named("links"), "link", () => newLink([])),
    ...section("Sliders", named("slider")),
    ...section("Drives", [
      ...named("drive"),
      ...(valueAt(["cylinder"]) ? [chip(["cylinder"], "cylinder")] : []),
    ]),
    ...section("Springs", named("spring")),
    ...section(
      "Loads",
      loadKeys().map((keys) => chip(keys, loadName(keys))),
    ),
    ...section("Poses", named("pose"), "pose", newPose),
    ...section("Duties", named("duty"), "duty", newDuty),
    ...section("Obstacles", named("obstacle")),
    ...section(
      "Picture",
      valueAt(["backdrop"]) ? [chip(["backdrop"], String(valueAt(["backdrop", "file"])))] : [],
    ),
  ];
}

/** The part that a message's dotted key is about, if it is about one. */
function partOfKey(dotted) {
  const words = (dotted ?? "").match(/[^.[\]]+/g) ?? [];
  const parts = [
    ...loadKeys(),
    ...Object.keys(FORMS).flatMap((table) => namesIn(table).map((name) => [table, name])),
  ];
  const counted = (keys) => keys.map((key) => (typeof key === "number" ? key + 1 : key));
  return parts.find((keys) => sameKeys(counted(keys), words.slice(0, keys.length)));
}
