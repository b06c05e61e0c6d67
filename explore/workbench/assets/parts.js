// The edits that add a part to the file, with a name and values to start from.
"use strict";

const setting = (keys, value) => ({ op: "set", keys, value });
const removing = (keys) => ({ op: "remove", keys });
const appending = (keys, value) => ({ op: "append", keys, value });
const hasDuties = () => namesIn("duty").length > 0;
const linksAt = (joint) =>
  Object.keys(bench.draft.outline.links).filter((link) => bench.draft.outline.links[link].includes(joint));
const movingLinkNames = () => movingLinks(bench.draft.outline).map(([name]) => name);
/** A length (m) as a bare number of the file, to two digits. */
const roughly = (length) => +(length / bench.draft.units.m.size).toPrecision(2);

/** An angle (degrees) as the file is to have it. */
function angleValue(degrees) {
  return bench.draft.units.deg.label === "deg" ? degrees : `${degrees} deg`;
}

/** Gathers the edits of one new part. A `spot` is a `joint`, or a point `at` (m) with any `link` under it. */
class NewPart {
  edits = [];
  named = new Set();

  /** The first of `stem`, `stem2`, … that no part has. */
  name(stem, first = stem) {
    const tables = ["joints", "links", "slider", "drive", "spring", "pose", "duty", "obstacle"];
    const taken = new Set([...tables.flatMap((table) => namesIn(table)), ...this.named].map(fold));
    let name = first;
    for (let number = 2; taken.has(fold(name)); number++) name = `${stem}${number}`;
    this.named.add(name);
    return name;
  }

  /** The spot's joint, which is added if it is new, and then put on `link` if that is given. */
  joint(spot, link = null) {
    if (spot.joint) return spot.joint;
    const taken = new Set([...namesIn("joints"), ...this.named].map(fold));
    const name = this.name([..."ABCDEFGHJKLMNPQRSTUVW"].find((letter) => !taken.has(fold(letter))) ?? "J");
    this.edits.push({ op: "place", keys: ["joints", name], at: spot.at });
    if (link) this.edits.push(appending(["links", link], name));
    return name;
  }

  add(table, name, value) {
    this.edits.push(setting([table, name], value));
    return { edits: this.edits, select: [table, name] };
  }

  /** A drive's `travel`, which a file with duties takes from its poses instead. */
  drive(stem, acting, travel) {
    const name = this.name(stem);
    for (const pose of namesIn("pose")) this.edits.push(setting(["pose", pose, `drive_${name}_travel`], 0));
    return this.add("drive", name, hasDuties() ? acting : { ...acting, travel });
  }
}

function newLink(spots) {
  const part = new NewPart();
  const joints = spots.map((spot) => part.joint(spot, spot.isOnLine ? spot.link : null));
  return part.add("links", part.name("link", "link1"), [...new Set(joints)]);
}

/** Fix a joint to the ground, or free one that is fixed. */
function toggledPivot([spot]) {
  const part = new NewPart();
  const pivots = bench.draft.outline.links.ground ?? [];
  if (pivots.includes(spot.joint))
    return [
      setting(
        ["links", "ground"],
        pivots.filter((it) => it !== spot.joint),
      ),
    ];
  const joint = part.joint(spot, spot.link);
  return [...part.edits, appending(["links", "ground"], joint)];
}

function newPoint([spot]) {
  const selected = bench.selected?.[0] === "links" ? bench.selected[1] : null;
  const link = selected ?? spot.link;
  if (!link) throw new Error("A joint needs a link. Click on one, or select one first.");
  if (linksAt(spot.joint).includes(link)) return [];
  const part = new NewPart();
  const joint = part.joint(spot);
  return { edits: [...part.edits, appending(["links", link], joint)], select: ["links", link] };
}

/** A block on the first spot, which slides towards the second: on the link there, or else on the ground. */
function newSlider([spot, ahead]) {
  const part = new NewPart();
  const joint = part.joint(spot, spot.link);
  const [x, y] = displacement(spot.at, ahead.at);
  const degrees = (Math.atan2(y, x) * 180) / Math.PI;
  const square = 90 * Math.round(degrees / 90);
  const direction = angleValue(
    Math.abs(degrees - square) < 3 && !ahead.joint ? square : +degrees.toFixed(ahead.joint ? 9 : 1),
  );
  const link = part.name("block");
  part.add("links", link, [joint]);
  const bearers = ahead.joint ? linksAt(ahead.joint) : [ahead.link];
  const on = bearers.find((it) => it && it !== "ground" && it !== spot.link && !linksAt(joint).includes(it));
  return part.add("slider", part.name("guide"), { link, ...(on ? { on } : {}), at: joint, direction });
}

/** A drive on the slider that is clicked, or a motor that turns a link about one of its pins. */
function newMotor([spot]) {
  const part = new NewPart();
  if (spot.slider) return part.drive("actuator", { slider: spot.slider }, roughly(0.1 * drawingSize()));
  const link = spot.joint ? linksAt(spot.joint).findLast((it) => it !== "ground") : spot.link;
  if (!link) throw new Error("Click the link that the motor turns, or the guide that it drives along.");
  const pins = spot.joint ? [spot.joint] : bench.draft.outline.links[link];
  const others = pins.flatMap(linksAt).filter((it) => it !== link);
  const on = others.includes("ground") ? undefined : others[0];
  return part.drive("motor", { link, ...(on ? { on } : {}) }, angleValue(360));
}

const strutEnds = (part, spots) => spots.map((spot) => part.joint(spot, spot.link ?? "ground"));

function newCylinder(spots) {
  const part = new NewPart();
  return part.drive(
    "ram",
    { between: strutEnds(part, spots) },
    roughly(0.3 * distance(spots[0].at, spots[1].at)),
  );
}

function newSpring(spots) {
  const part = new NewPart();
  const between = strutEnds(part, spots);
  return part.add("spring", part.name("coil"), {
    between,
    rate: "1 N/mm",
    free_length: roughly(distance(spots[0].at, spots[1].at)),
  });
}

/** A load at a spot, in the selected duty or else in all. */
function newLoad([spot]) {
  const part = new NewPart();
  const link = spot.joint ? linksAt(spot.joint).findLast((it) => it !== "ground") : spot.link;
  if (!link) throw new Error("A load acts on a moving link. Click on one, or on one of its joints.");
  const at = part.joint(spot, link);
  const keys = [...(bench.selected?.[0] === "duty" ? bench.selected.slice(0, 2) : []), "load"];
  const edits = [...part.edits, appending(keys, { link, force: [0, "-1 kN"], at })];
  return { edits, select: [...keys, asList(valueAt(keys)).length] };
}

function newObstacle(spots) {
  const part = new NewPart();
  const outline = spots.map(({ at }) => at.map((length) => inFileUnit(length, view.step / 100)));
  const round = spots.length < 3 ? { radius: roughly(20 / view.scale) } : {};
  return part.add("obstacle", part.name("obstacle"), { outline, ...round, clear_of: movingLinkNames() });
}

/** The edits that turn a file's one stroke into a pose and a duty. */
function strokeAsDuty(part) {
  const drives = namesIn("drive");
  if (!drives.length) throw new Error("Poses and duties need a drive. Add a motor or a cylinder first.");
  if (valueAt(["hold"]))
    throw new Error("This file has a holding case. Make that a duty in the File tab first.");
  const [pose, duty] = [part.name("end"), part.name("work")];
  const travels = drives.map((drive) => [`drive_${drive}_travel`, valueAt(["drive", drive, "travel"]) ?? 0]);
  const timing = ["rows", "duration"]
    .map((key) => [key, valueAt(["motion", key])])
    .filter(([, value]) => value);
  part.edits.push(...drives.map((drive) => removing(["drive", drive, "travel"])), removing(["motion"]));
  part.add("pose", pose, Object.fromEntries(travels));
  part.add("duty", duty, { path: ["drawn", pose], ...Object.fromEntries(timing) });
  return { pose, duty };
}

function newPose() {
  const part = new NewPart();
  if (!hasDuties()) return { edits: part.edits, select: ["pose", strokeAsDuty(part).pose] };
  const held = namesIn("drive").map((drive) => [`drive_${drive}_travel`, 0]);
  return part.add("pose", part.name("pose"), Object.fromEntries(held));
}

function newDuty() {
  const part = new NewPart();
  if (!hasDuties()) return { edits: part.edits, select: ["duty", strokeAsDuty(part).duty] };
  return part.add("duty", part.name("duty"), { path: ["drawn", ...namesIn("pose").slice(-1)] });
}

/** The dotted keys of what `before` has, and `after` lacks or has otherwise. */
function changedKeys(before, after, keys = []) {
  if (JSON.stringify(before) === JSON.stringify(after)) return [];
  if (!isTable(before) || (!isTable(after) && keys.length > 1)) return [keys.join(".")];
  return Object.keys(before).flatMap((key) => changedKeys(before[key], after?.[key], [...keys, key]));
}

/** Remove the part with these keys, and say what has changed with it. */
async function deletePart(keys) {
  const isNamed = keys.length === 2 && typeof keys[1] === "string" && keys[0] !== "hold";
  let before;
  await edit(() => {
    before = bench.draft.data;
    return [isNamed ? { op: "delete", table: keys[0], name: keys[1] } : removing(keys)];
  });
  const others = isNamed
    ? changedKeys(before, bench.draft.data).filter((key) => fold(key) !== fold(keys.join(".")))
    : [];
  if (others.length)
    say("change", "caution", `Deleting ${keys[1]} has also changed ${others.join(", ")}.`, [["Undo", undo]]);
}

function drawingSize() {
  const joints = Object.values(jointsNow());
  return (joints.length && largest(extentOf(joints).size)) || 1;
}
