// The tools, and the line above the stage that says what to do next.
"use strict";

/** Each takes so many `clicks`, or any number, and its `make` turns their spots into edits. */
const TOOLS = {
  select: { title: "Select", key: "v" },
  link: {
    title: "Link",
    key: "l",
    make: newLink,
    hints: [
      "Click each joint of one rigid link. Links that share a joint are pinned there.",
      "Click the link's next joint.",
      "Click more joints of this link, or finish it with a double click or Enter.",
    ],
  },
  ground: {
    title: "Ground",
    key: "g",
    clicks: 1,
    make: toggledPivot,
    hints: ["Click each joint that is fixed to the frame. A second click frees it."],
  },
  joint: {
    title: "Joint",
    key: "j",
    clicks: 1,
    make: newPoint,
    hints: ["Click to add a joint to the selected link, or else to the link under the pointer."],
  },
  motor: {
    title: "Motor",
    key: "m",
    clicks: 1,
    once: true,
    make: newMotor,
    hints: ["Click the link that the motor turns, or the guide that it drives along."],
  },
  cylinder: {
    title: "Cylinder",
    key: "c",
    clicks: 2,
    once: true,
    make: newCylinder,
    hints: [
      "Click the cylinder's foot: a joint, a link, or an empty place for the frame.",
      "Click the end of its rod: a joint or a link.",
    ],
  },
  slider: {
    title: "Slider",
    key: "s",
    clicks: 2,
    once: true,
    make: newSlider,
    hints: [
      "Click the joint that slides.",
      "Click a second point of its line. If that is on another link, it slides on that link.",
    ],
  },
  spring: {
    title: "Spring",
    key: "r",
    clicks: 2,
    once: true,
    make: newSpring,
    hints: ["Click one end of the spring.", "Click its other end."],
  },
  load: {
    title: "Load",
    key: "w",
    clicks: 1,
    once: true,
    make: newLoad,
    hints: ["Click where the load acts: a joint, or a point of a link. Then type its force."],
  },
  obstacle: {
    title: "Obstacle",
    key: "o",
    once: true,
    make: newObstacle,
    hints: [
      "Click the obstacle's corners in order. One corner makes a circle.",
      "Click more corners, or finish with a double click or Enter.",
    ],
  },
  scale: {
    clicks: 2,
    hints: ["Scale the picture: click two points whose distance you know.", "Click the second point."],
  },
};

let tool = TOOLS.select;
/** The spots that the tool has been given so far, and the one under the pointer. */
const pending = { spots: [], pointer: null };

function chooseTool(name) {
  tool = TOOLS[name];
  pending.spots = [];
  announce("tool");
}

/** What lies at a pixel: a joint, or else a point (m) and any link or slider under it. */
function spotAt(pixel) {
  const joint = tool === TOOLS.scale ? null : scene.targetAt(pixel, (it) => it.joint)?.joint;
  const slider = scene.targetAt(pixel, (it) => it.keys[0] === "slider")?.keys[1];
  if (joint) return { joint, at: jointsNow()[joint], slider };
  const under = scene.targetAt(pixel, (it) => it.link);
  const exact = view.inPlane(pixel);
  const at = backdrop.markAt(pixel) ?? (tool === TOOLS.scale ? exact : view.rounded(exact));
  return { at, link: under?.link, isOnLine: under?.isOnLine, slider };
}

function clickWithTool(pixel) {
  const isRepeat = pending.spots.some(({ at }) => distance(view.onScreen(at), pixel) <= POINT_REACH);
  if (!isRepeat) pending.spots.push(spotAt(pixel));
  if (tool.clicks ? pending.spots.length === tool.clicks : isRepeat) finishTool();
  announce("tool");
}

function finishTool() {
  const { spots } = pending;
  if (!spots.length || spots.length < (tool.clicks ?? 1) || (tool === TOOLS.link && spots.length < 2)) return;
  const used = tool;
  pending.spots = [];
  if (used === TOOLS.scale) backdrop.scaleBy(spots[0].at, spots[1].at);
  else edit(() => used.make(spots));
  if (used.once) chooseTool("select");
  announce("tool");
}

function pendingMarks() {
  if (tool === TOOLS.select) return [];
  const points = [...pending.spots, ...(pending.pointer ? [pending.pointer] : [])].map(({ at }) =>
    view.onScreen(at),
  );
  return [polyline("pending", points), ...points.map((point) => circle("handle", point, 3.5))];
}

/** The next step towards a machine that can be searched, with the buttons for it. */
function nextStep() {
  const { outline, hasMachine } = bench.draft;
  const use = (name) => [TOOLS[name].title, () => chooseTool(name)];
  if (!bench.draft.data)
    return ["The text is not valid TOML. Mend it in the File tab, or undo.", ["File", () => showTab("file")]];
  if (!movingLinks(outline).length) return ["Start by drawing the moving links.", use("link")];
  if (!outline.links.ground?.length) return ["Next, fix the pivots to the frame.", use("ground")];
  if (!namesIn("drive").length) return ["Next, add what drives it.", use("motor"), use("cylinder")];
  if (!hasMachine) return ["Something is missing or wrong. The message below says what."];
  if (bench.results.fault && !bench.stale)
    return ["It cannot make its motion. Move a joint, or shorten the travel."];
  if (!bench.draft.hasJob && !bench.draft.fault)
    return ["It stands still. Give a drive its travel, and the whole machine two rows or more."];
  if (!outline.loads.length && !outline.masses.length)
    return ["Next, add a load, so that there are forces.", use("load")];
  const search = ["Search…", () => showTab("search")];
  const pink =
    namesIn("free").length && planeMap.isOn ? ` Pink arrows improve the ${spaced(planeMap.measure)}.` : "";
  return [
    `Drag a joint, click one to see its map, or let a search place them all. Purple arrows are reactions.${pink}`,
    search,
  ];
}

function showHint() {
  let [text, ...actions] = nextStep();
  const next = actions
    .filter(([name]) => name !== tool.title && tool !== TOOLS.scale)
    .map(([name, act]) => [`Next: ${name}`, act]);
  if (tool !== TOOLS.select) {
    const count = pending.spots.length;
    text = tool.hints[Math.min(count, tool.hints.length - 1)];
    const canFinish = !tool.clicks && count >= (tool === TOOLS.link ? 2 : 1);
    if (count) actions = [canFinish ? ["Finish", finishTool] : ["Cancel", leaveTool]];
    else actions = [...(tool.once ? [] : next), ["Done", leaveTool]];
  }
  rebuild(byId("hint"), () => [
    element("span", {}, text),
    ...actions.map(([name, act]) => button(name, act)),
  ]);
  for (const choice of byId("tools").children)
    choice.ariaPressed = String(TOOLS[choice.dataset.tool] === tool);
  byId("scene").style.cursor = tool === TOOLS.select ? "" : "crosshair";
}

/** Drop the spots so far, or else the tool, or else the selection. */
function leaveTool() {
  if (pending.spots.length) {
    pending.spots = [];
    announce("tool");
  } else if (tool !== TOOLS.select) chooseTool("select");
  else select(null);
}

function showTools() {
  const choices = Object.entries(TOOLS).filter(([, { title }]) => title);
  for (const [name, { title, key }] of choices) {
    const choose = () => {
      // A link that has been clicked out is not lost for want of a double click.
      if (!tool.clicks) finishTool();
      chooseTool(name);
    };
    byId("tools").append(button(title, choose, { title: key.toUpperCase() }));
    byId("tools").lastChild.dataset.tool = name;
  }
}
