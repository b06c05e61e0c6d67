// The drawing that is edited, in the report's symbols, and where a pointer can take its parts.
"use strict";

const JOINT_RADIUS = 5;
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
  arrow(
    role,
    Array.from({ length: 17 }, (_, step) => frameAt(at, alongAngle(sense * 0.28 * step))(radius)),
    8,
  );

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
      for (const step of [0, 8, 16, 24])
        this.occupied.push(
          along(step),
          frameAt(corner, displacement(corner, corners[(at + 1) % corners.length]))(step),
        );
    });
  }

  cornersOf(joints) {
    return sortedByAngle(
      joints.filter((joint) => Object.hasOwn(this.joints, joint)).map((joint) => this.at(joint)),
    );
  }

  /** The links and the cylinders as bare lines. */
  lines() {
    const struts = this.outline.actuators.filter(({ between }) => between).map(({ between }) => between);
    return [...movingLinks(this.outline).map(([, joints]) => joints), ...struts].map((joints) =>
      linkShape("", this.cornersOf(joints)),
    );
  }

  obstacles() {
    return this.outline.obstacles.flatMap(({ keys, corners, radius }) => {
      const points = corners.map((corner) => view.onScreen(corner));
      const round = convexHull(
        "obstacle",
        points.map((point) => [point, radius * view.scale]),
      );
      this.target(keys, points, { reach: radius * view.scale });
      corners.forEach((corner, at) => this.handle(keys, corner, [...keys, "outline", at]));
      return [...(radius ? [round] : []), ...(points.length > 1 ? [polygon("obstacle", points)] : [])];
    });
  }

  /** A point `at` (m) that can be dragged once its part is selected. `place` is its keys in the file. */
  handle(keys, at, place) {
    // The drawing follows the pointer at once, and the file when it is let go.
    const moveTo = (to) => Object.assign(at, to);
    if (sameKeys(keys, bench.selected))
      this.targets.push({ keys, corners: [view.onScreen(at)], place, moveTo });
  }

  supports() {
    const marks = (this.outline.links.ground ?? []).flatMap((joint) => {
      const [x, y] = this.at(joint);
      this.occupied.push([x - 8, y + 12], [x, y + 14], [x + 8, y + 12]);
      return pivot([x, y]);
    });
    for (const part of this.outline.sliders) {
      const along = frameAt(this.pointOf(part), alongAngle(part.direction));
      const ends = (part.range?.map((travel) => travel * view.scale) ?? [-40, 40]).map((travel) =>
        along(travel),
      );
      this.target(part.keys, ends);
      if (!part.joint) this.handle(part.keys, part.at, [...part.keys, "at"]);
      marks.push(...slot(along(0), ...ends, part.turns));
    }
    if (this.outline.cylinder.length) marks.push(...this.crankCylinder());
    for (const { keys, between, pin } of this.outline.actuators) {
      const isDrive = keys[0] === "drive";
      if (between) {
        const ends = between.map((joint) => this.at(joint));
        this.target(keys, ends);
        marks.push(...(isDrive ? cylinder(...ends, 0.75 * distance(...ends)) : coil(...ends)));
      } else {
        this.target(keys, [this.at(pin)], { reach: 16 });
        const sense = parseFloat(valueAt([...keys, "travel"])) < 0 ? -1 : 1;
        marks.push(
          ...(isDrive
            ? turningArrow("crank", this.at(pin), 18, sense)
            : [circle("ground", this.at(pin), 13)]),
        );
      }
    }
    return marks;
  }

  /** A cylinder that supplies the first drive's torque. */
  crankCylinder() {
    const keys = ["cylinder"];
    const ends = this.outline.cylinder.map((end) => this.pointOf(end));
    this.target(keys, ends);
    this.outline.cylinder.forEach(
      (end, at) => end.joint || this.handle(keys, end.at, [...keys, ["anchor", "lug"][at]]),
    );
    const crank = this.outline.actuators.find(({ pin }) => pin);
    const arm = crank ? [polyline("bracket", [this.at(crank.pin), ends[1]])] : [];
    return [
      ...arm,
      ...pivot(ends[0]),
      ...cylinder(...ends, 0.75 * distance(...ends)),
      ...ends.map((end) => circle("joint", end, 3)),
    ];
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
      const bearers = part.joint ? [] : this.cornersOf(this.outline.links[part.link]);
      return [
        ...bearers.slice(0, 2).map((corner) => polyline("bracket", [corner, at])),
        circle("load closed", at, 2.5),
        ...(way.some(Boolean) ? arrow("load", [at, tip], 10) : []),
        ...(part.moment ? turningArrow("load", at, 15, Math.sign(part.moment)) : []),
      ];
    });
  }

  locks() {
    return this.outline.locks.map(([first, second, length]) =>
      label(
        "lock",
        centroid([this.at(first), this.at(second)]),
        `= ${fileLengthText(length, view.step / 10)}`,
      ),
    );
  }

  /** The selected joint's range, or on the Search tab every free joint's. */
  ranges() {
    const isShown = (joint) => sameKeys(["joints", joint], bench.selected) || !byId("search-tab").hidden;
    return Object.entries(this.outline.free)
      .filter(([joint]) => isShown(joint))
      .map(([, [[left, right], [bottom, top]]]) =>
        polygon(
          "range",
          box((x, y) => view.onScreen([x, y]), left, right, bottom, top),
        ),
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
      .map(({ corners, reach }) =>
        corners.length > 1 ? linkShape(role, corners) : circle(role, corners[0], reach || 8),
      );
  }

  handles() {
    return this.targets.filter(({ place }) => place).map(({ corners }) => circle("handle", corners[0], 4.5));
  }
}
