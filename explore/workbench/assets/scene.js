// The stage: the drawing that is edited, and over it the solved pose, the saved design and any lock.
"use strict";

const JOINT_RADIUS = 5;
const POINT_REACH = 10;
const LINE_REACH = 6;
const LOAD_PIXELS = 42;

function group(role, marks) {
  const made = svgElement("g", role, {});
  made.append(...marks);
  return made;
}

const linkShape = (role, corners) => (corners.length > 2 ? polygon : polyline)(role, corners);
const alongAngle = (angle) => withYDown([Math.cos(angle), Math.sin(angle)]);
const movingLinks = (outline) => Object.entries(outline.links).filter(([name]) => name !== "ground");
const turningArrow = (role, at, radius, sense) =>
  arrow(role, Array.from({ length: 17 }, (_, step) => frameAt(at, alongAngle(sense * 0.28 * step))(radius)), 8);

function distanceToSegment(pixel, from, to) {
  const [along, offset] = [displacement(from, to), displacement(from, pixel)];
  const share = (along[0] * offset[0] + along[1] * offset[1]) / (along[0] ** 2 + along[1] ** 2 || 1);
  return distance(pixel, frameAt(from, along)(Math.min(Math.max(share, 0), 1) * distance(from, to)));
}

function isInside([x, y], corners) {
  const crosses = ([x1, y1], [x2, y2]) => y1 > y !== y2 > y && x < x1 + ((y - y1) * (x2 - x1)) / (y2 - y1);
  return corners.filter((corner, at) => crosses(corner, corners.at(at - 1))).length % 2 === 1;
}

/** An outline's marks at the stage's scale, and the `targets` among them that a pointer can take. */
class Drawing {
  constructor(outline, joints) {
    this.outline = outline;
    this.joints = joints;
    /** Each has its part's `keys` and its `corners` in pixels. One that can be dragged has a `joint` or a `place`. */
    this.targets = [];
    this.occupied = [];
  }

  at(joint) {
    return view.onScreen(this.joints[joint]);
  }

  pointOf({ joint, at }) {
    return view.onScreen(joint ? this.joints[joint] : at);
  }

  target(keys, corners, more = {}) {
    this.targets.push({ keys, corners, ...more });
    corners.forEach((corner, at) => {
      const along = frameAt(corner, displacement(corner, corners.at(at - 1)));
      for (const step of [0, 8, 16, 24]) this.occupied.push(along(step), frameAt(corner, displacement(corner, corners[(at + 1) % corners.length]))(step));
    });
  }

  cornersOf(joints) {
    return sortedByAngle(joints.filter((joint) => Object.hasOwn(this.joints, joint)).map((joint) => this.at(joint)));
  }

  /** The links and the cylinders as bare lines. */
  lines() {
    const struts = this.outline.actuators.filter(({ between }) => between).map(({ between }) => between);
    return [...movingLinks(this.outline).map(([, joints]) => joints), ...struts].map((joints) => linkShape("", this.cornersOf(joints)));
  }

  obstacles() {
    return this.outline.obstacles.flatMap(({ keys, corners, radius }) => {
      const points = corners.map((corner) => view.onScreen(corner));
      const round = convexHull("obstacle", points.map((point) => [point, radius * view.scale]));
      this.target(keys, points, { reach: radius * view.scale });
      corners.forEach((corner, at) => this.handle(keys, corner, [...keys, "outline", at]));
      return [...(radius ? [round] : []), ...(points.length > 1 ? [polygon("obstacle", points)] : [])];
    });
  }

  /** A point `at` (m) that can be dragged once its part is selected. `place` is its keys in the file. */
  handle(keys, at, place) {
    // The drawing follows the pointer at once, and the file when it is let go.
    const moveTo = (to) => Object.assign(at, to);
    if (sameKeys(keys, bench.selected)) this.targets.push({ keys, corners: [view.onScreen(at)], place, moveTo });
  }

  supports() {
    const marks = (this.outline.links.ground ?? []).flatMap((joint) => {
      const [x, y] = this.at(joint);
      this.occupied.push([x - 8, y + 12], [x, y + 14], [x + 8, y + 12]);
      return pivot([x, y]);
    });
    for (const part of this.outline.sliders) {
      const along = frameAt(this.pointOf(part), alongAngle(part.direction));
      const ends = (part.range?.map((travel) => travel * view.scale) ?? [-40, 40]).map((travel) => along(travel));
      this.target(part.keys, ends);
      if (!part.joint) this.handle(part.keys, part.at, [...part.keys, "at"]);
      marks.push(...slot(along(0), ...ends, part.turns));
    }
    for (const { keys, between, pin } of this.outline.actuators) {
      const isDrive = keys[0] === "drive";
      if (between) {
        const ends = between.map((joint) => this.at(joint));
        this.target(keys, ends);
        marks.push(...(isDrive ? cylinder(...ends, 0.75 * distance(...ends)) : coil(...ends)));
      } else {
        this.target(keys, [this.at(pin)], { reach: 16 });
        const sense = parseFloat(valueAt([...keys, "travel"])) < 0 ? -1 : 1;
        marks.push(...(isDrive ? turningArrow("crank", this.at(pin), 18, sense) : [circle("ground", this.at(pin), 13)]));
      }
    }
    return marks;
  }

  links() {
    return movingLinks(this.outline).flatMap(([name, joints]) => {
      const corners = this.cornersOf(joints);
      if (!corners.length) return [];
      this.target(["links", name], corners, { link: name });
      return [linkShape("halo", corners), linkShape("link", corners)];
    });
  }

  masses() {
    return this.outline.masses.flatMap((part) => {
      const link = ["links", part.keys[1]];
      if (!part.joint) this.handle(link, part.at, [...part.keys, "centre"]);
      return centreOfMass(this.pointOf(part), 4.5);
    });
  }

  loads() {
    return this.outline.loads.flatMap((part) => {
      const at = this.pointOf(part);
      const way = part.direction === null ? withYDown(part.force ?? [0, 0]) : alongAngle(part.direction);
      const tip = frameAt(at, way)(LOAD_PIXELS);
      this.target(part.keys, [at, tip], { reach: part.moment ? 14 : 0 });
      if (!part.joint) this.handle(part.keys, part.at, [...part.keys, "at"]);
      return [
        circle("load closed", at, 2.5),
        ...(way.some(Boolean) ? arrow("load", [at, tip], 10) : []),
        ...(part.moment ? turningArrow("load", at, 15, Math.sign(part.moment)) : []),
      ];
    });
  }

  locks() {
    return this.outline.locks.map(([first, second, length]) =>
      label("lock", centroid([this.at(first), this.at(second)]), `= ${fileLengthText(length, view.step / 10)}`),
    );
  }

  /** The selected joint's range, or on the Search tab every free joint's. */
  ranges() {
    const isShown = (joint) => sameKeys(["joints", joint], bench.selected) || !byId("search-tab").hidden;
    return Object.entries(this.outline.free)
      .filter(([joint]) => isShown(joint))
      .map(([, [[left, right], [bottom, top]]]) =>
        polygon("range", box((x, y) => view.onScreen([x, y]), left, right, bottom, top)),
      );
  }

  pins() {
    return Object.keys(this.joints).flatMap((joint) => {
      const at = this.at(joint);
      this.targets.push({ keys: ["joints", joint], corners: [at], joint });
      const mark = circle(Object.hasOwn(this.outline.free, joint) ? "joint free" : "joint", at, JOINT_RADIUS);
      mark.dataset.joint = joint;
      const near = this.occupied.filter((other) => distance(other, at) < 60);
      const place = clearestPlace(at, 16, near, 3.5 * (joint.length - 1));
      this.occupied.push(place);
      return [mark, label("letter", place, joint)];
    });
  }

  /** The marks that set a part off. */
  highlight(role, keys) {
    return this.targets
      .filter((target) => sameKeys(target.keys, keys) && !target.place)
      .map(({ corners, reach }) => (corners.length > 1 ? linkShape(role, corners) : circle(role, corners[0], reach || 8)));
  }

  handles() {
    return this.targets.filter(({ place }) => place).map(({ corners }) => circle("handle", corners[0], 4.5));
  }
}

const scene = {
  drawing: null,
  hovered: null,

  /** The target at a pixel: a point before a line, and a line before an area. Those that are `wanted` count. */
  targetAt(pixel, wanted = () => true) {
    const rank = (target) => {
      const { corners, reach = 0 } = target;
      const gap = least(corners.map((corner, at) => distanceToSegment(pixel, corner, corners.at(at - 1))));
      if (target.joint || target.place) return gap <= POINT_REACH ? gap - (target.place ? 1 : 0) : Infinity;
      if (gap <= LINE_REACH && corners.length > 1) return 100 + gap;
      const isLarge = reach > 20 || target.keys[0] === "obstacle";
      return gap <= reach + LINE_REACH || isInside(pixel, corners) ? 200 + 100 * isLarge + corners.length : Infinity;
    };
    const ranked = this.drawing.targets.filter(wanted).map((target) => ({ ...target, rank: rank(target) }));
    const best = ranked.length ? maxBy(ranked, (target) => -target.rank) : null;
    return best && best.rank < Infinity ? { ...best, isOnLine: best.rank < 200 } : null;
  },

  /** The report's sheet for a pose, at the stage's scale. */
  sheet(design, pose) {
    const together = [design, otherDesign().results?.design].filter(Boolean);
    const { scale, middle, centre } = view;
    return Object.assign(new Sheet(byId("scene"), design, pose, together), { scale, middle, centre });
  },

  /** The marks of the solved design: those below the drawing, and those above it. */
  solved() {
    const { design, drawnPose } = bench.results;
    if (!design) return [[], []];
    const pose = bench.pose ?? drawnPose;
    const sheet = this.sheet(design, pose ?? 0);
    const below = sheet.backdrop();
    if (pose === undefined) return [below, []];
    if (bench.pose === null) return [below, sheet.reactions()];
    const moved = [...sheet.obstacles(), ...sheet.supports(), ...sheet.links(true), ...sheet.reactions()];
    return [below, [...moved, ...sheet.loads(), ...sheet.joints(3.3)]];
  },

  saved() {
    const { outline, results } = otherDesign();
    if (!outline) return [];
    const paths = results?.design ? this.sheet(results.design, 0).backdrop().filter((mark) => mark.matches(".load-path")) : [];
    return [...new Drawing(outline, outline.joints).lines(), ...paths];
  },

  stopped() {
    const { stop } = bench.results;
    if (!stop || bench.stale) return [];
    const drawing = new Drawing(bench.draft.outline, stop.joints);
    const points = Object.keys(stop.joints).map((joint) => drawing.at(joint));
    const title = label("", [centroid(points)[0], Math.max(least(points.map(([, y]) => y)) - 20, 12)], stop.title);
    return [...drawing.lines(), ...points.map((point) => circle("", point, 3)), title];
  },

  draw() {
    const drawing = new Drawing(bench.draft.outline, jointsNow());
    const [below, above] = this.solved();
    const parts = [...drawing.obstacles(), ...drawing.supports(), ...drawing.links(), ...drawing.masses(), ...drawing.loads()];
    const pins = drawing.pins();
    this.drawing = drawing;
    byId("scene").replaceChildren(
      group("solved", below),
      group("saved", this.saved()),
      ...drawing.ranges(),
      ...drawing.highlight("hover", this.hovered),
      ...drawing.highlight("hit", bench.selected),
      group(bench.pose === null ? "drawn" : "drawn faint", [...parts, ...drawing.locks()]),
      group("solved", above),
      group("stopped", this.stopped()),
      ...planeMap.marks(drawing.joints),
      ...pins,
      ...drawing.handles(),
      ...pendingMarks(),
    );
  },

  /** Paint what lies behind: the map, the backdrop and the grid. */
  paint() {
    const canvas = byId("ground-layer");
    [canvas.width, canvas.height] = view.size.map((side) => Math.round(side * devicePixelRatio));
    const context = canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    planeMap.paint(context);
    backdrop.paint(context, BACKDROP_OPACITY * (planeMap.shown ? 0.35 : 1));
    paintGrid(context);
  },

  /** The corners of all that the motion sweeps (m), if that is known. */
  get swept() {
    const extent = bench.results.design?.extent;
    return extent ? [-0.5, 0.5].map((side) => extent.middle.map((at, axis) => at + side * extent.size[axis])) : [];
  },

  /** Bring the drawing into view, with its whole motion while that is shown. */
  fit() {
    const joints = Object.values(jointsNow());
    const drawn = joints.length > 1 ? [...joints, ...bench.draft.outline.loads.map(({ at }) => at)] : backdrop.corners;
    view.fit([...drawn, ...(bench.pose === null ? [] : this.swept)]);
  },

  /** Widen the view if the motion leaves it. */
  fitMotion() {
    const [left, bottom, right, top] = view.box;
    if (this.swept.some(([x, y]) => x < left || x > right || y < bottom || y > top)) this.fit();
  },
};
