// A design in one pose. Designs that are shown together share their scales.

const MARGIN = { side: 28, top: 24, bottom: 62 };
const LONGEST_ARROW = 56;
const SLIGHT_LOAD = 0.05;

/** One drawing of a pose. The holding case has its own scale for forces, since it may dwarf the stroke's. */
class Sheet {
  /** With an `extent`, the drawing fills the sheet with that part alone. */
  constructor(svg, design, pose, together, extent = null) {
    const { width, height } = svg.getBoundingClientRect();
    svg.dataset.size = `${width} ${height}`;
    const room = [width - 2 * MARGIN.side, height - MARGIN.top - MARGIN.bottom].map((side) =>
      Math.max(side, 10),
    );
    const extents = extent ? [extent] : together.map((other) => other.extent);
    const scale = least(extents.flatMap(({ size }) => size.map((side, axis) => room[axis] / (side || 1e-3))));
    const poses = design.holds.includes(pose) ? "holds" : "moving";
    const peak = (size) =>
      largest(together.flatMap((other) => other[poses].flatMap((at) => size(other, at))));
    Object.assign(this, {
      design,
      pose,
      width,
      height,
      scale,
      middle: (extent ?? design.extent).middle,
      centre: [width / 2, MARGIN.top + room[1] / 2],
    });
    this.largestReaction = peak((other, at) => other.largestReaction(at));
    this.largestLoad = peak((other, at) =>
      other.loads.map((load) => Math.hypot(...other.vector(load, "N", at))),
    );
    this.occupied = [];
  }

  onScreen(point) {
    return withYDown(displacement(this.middle, point)).map(
      (at, axis) => this.centre[axis] + at * this.scale,
    );
  }

  point(name, pose = this.pose) {
    return this.onScreen(this.design.vector(name, "m", pose));
  }

  pin(name, pose = this.pose) {
    return this.point(`joint_${name}`, pose);
  }

  path(name, poses = this.design.stroke) {
    return poses.map((pose) => this.point(name, pose));
  }

  /** Mark the line between two points as occupied, so that labels keep off it. */
  reserve(from, to) {
    const at = frameAt(from, displacement(from, to));
    for (let along = 0; along <= distance(from, to); along += 7) this.occupied.push(at(along));
  }

  obstacles() {
    return this.design.obstacles.map(([name, corners]) =>
      polygon(
        "obstacle",
        Array.from({ length: corners }, (_, corner) => this.point(`obstacle ${name} ${corner}`)),
      ),
    );
  }

  /** The envelope, and the paths of the joints and the loaded points. */
  backdrop() {
    const { envelope, pins, forces } = this.design;
    const moves = this.design.stretches().filter((_, index) => this.design.legs[index]?.poses.length !== 0);
    const paths = (role, name) => moves.map((poses) => polyline(role, this.path(name, poses)));
    const [left, bottom, right, top] = envelope ?? [];
    const corners = [
      [left, bottom],
      [right, bottom],
      [right, top],
      [left, top],
    ];
    return [
      ...(envelope
        ? [
            polygon(
              "envelope",
              corners.map((corner) => this.onScreen(corner)),
            ),
          ]
        : []),
      ...pins.flatMap((pin) => paths("path", `joint_${pin}`)),
      ...forces.flatMap((load) => paths("load-path", `${load}_at`)),
    ];
  }

  /** The sliders, pivots, slots and struts. A slider comes first, since it may hide the rest. */
  supports() {
    const { links, pivots, guide, slots, struts } = this.design;
    const marks = links
      .filter(({ role }) => role === "slider")
      .flatMap(({ pins }) =>
        slider(
          pins.map((pin) => this.pin(pin)),
          withYDown(guide),
          this.path(`joint_${pins[0]}`),
        ),
      );
    for (const [x, y] of pivots.map((pin) => this.pin(pin))) {
      marks.push(...pivot([x, y]));
      this.reserve([x - 12, y + 13], [x + 12, y + 13]);
    }
    for (const [name, turns] of slots)
      marks.push(...slot(...["", " start", " end"].map((end) => this.point(`slider ${name}${end}`)), turns));
    for (const [first, last, isSpring] of struts) {
      const lengths = this.design.stroke.map((pose) => distance(this.pin(first, pose), this.pin(last, pose)));
      const ends = [this.pin(first), this.pin(last)];
      this.reserve(...ends);
      marks.push(...(isSpring ? coil(...ends) : cylinder(...ends, least(lengths))));
    }
    return marks;
  }

  /** The sized bodies from the back wall to the front, and each pin after the last body that it is in. */
  outlines() {
    const { bodies, pins } = this.design.stack;
    const onScreen = ([name, radius]) => [this.point(name), radius * this.scale];
    const marks = [
      ...bodies.map(({ plane, role, discs }) => [plane, convexHull(`body ${role}`, discs.map(onScreen))]),
      ...pins
        .toSorted((a, b) => b.diameter - a.diameter)
        .map(({ name, diameter, span }) => [
          span[1] + 0.5,
          circle("bore", this.pin(name), (diameter / 2) * this.scale),
        ]),
    ];
    return marks.sort((a, b) => a[0] - b[0]).map(([, mark]) => mark);
  }

  /** The links but for any block, with or without the brackets to their loads and weights. */
  links(withLoads) {
    return this.design.links
      .filter(({ role }) => role !== "slider")
      .flatMap((link) => this.link(withLoads ? link : { ...link, loads: [], weight: null }));
  }

  joints(radius) {
    return this.design.pins.map((pin) => circle("joint", this.pin(pin), radius));
  }

  link({ role, pins, marks, loads, weight }) {
    const corners = sortedByAngle([...pins.map((pin) => this.pin(pin)), ...marks.map((mark) => this.point(mark))]);
    const tips = loads
      .filter((load) => this.design.forces.includes(load))
      .map((load) => this.point(`${load}_at`));
    const lugs = role === "crank" && pins[0] === "O" && this.design.pins.includes("lug") ? [this.pin("lug")] : [];
    const plates = [...tips, ...lugs].flatMap((tip) =>
      corners.slice(1).map((corner) => [corners[0], corner, tip]),
    );
    corners.forEach((corner, index) => this.reserve(corner, corners.at(index - 1)));
    tips.forEach((tip) => this.reserve(corners[0], tip));
    return [
      ...plates.map((plate) => polygon("bracket", plate)),
      ...(weight ? [polyline("weight", [corners[0], this.point(weight)])] : []),
      ...tips.map((tip) => polyline("arm", [corners[0], tip])),
      (corners.length > 2 ? polygon : polyline)(role, corners),
      ...(weight ? centreOfMass(this.point(weight), 5) : []),
    ];
  }

  reactions() {
    const { design, pose } = this;
    return design.peakJoints.flatMap((joint) => {
      const place = design.actsAt[joint] ?? `joint_${joint}`;
      const length = (LONGEST_ARROW * design.reaction(joint, pose)) / this.largestReaction;
      if (!design.series[`${place}_x_m`] || !(length >= 7)) return [];
      const at = frameAt(this.point(place), withYDown(design.vector(`reaction_${joint}`, "N", pose)));
      this.reserve(at(0), at(length));
      return arrow("reaction", [at(0), at(length)], 7);
    });
  }

  /** The loads' arrows, added where they act at one point. They are not to scale, and carry their values. */
  loads() {
    const { design, pose } = this;
    const sums = new Map();
    for (const load of design.loads) {
      const point = this.point(`${load}_at`);
      const parts = [...design.vector(load, "N", pose), design.series[`${load}_moment_Nm`][pose]];
      const place = [...sums.keys()].find((other) => distance(other, point) < 0.5) ?? point;
      sums.set(
        place,
        parts.map((part, index) => part + (sums.get(place)?.[index] ?? 0)),
      );
    }
    return [...sums].flatMap(([point, [x, y, moment]]) => [
      ...(x || y ? this.force(point, [x, y]) : []),
      ...(moment ? this.moment(point, moment) : []),
    ]);
  }

  force(point, force) {
    const size = Math.hypot(...force);
    const tip = frameAt(point, withYDown(force))(22 + 18 * Math.min(size / this.largestLoad, 1));
    this.reserve(point, tip);
    const marks = [...arrow("load", [point, tip], 10), circle("load closed", point, 2.5)];
    // A load case may put a little wind on every link, whose figures would hide the linkage.
    const isSlight = this.design.loaded.includes(this.pose) && size < SLIGHT_LOAD * this.largestLoad;
    return isSlight ? marks : [...marks, this.value(tip, size, "N")];
  }

  moment(point, moment) {
    const angles = [...Array(16).keys(), 19].map((step) => -Math.sign(moment) * 0.25 * step);
    const arc = angles.map((angle) => frameAt(point, [Math.cos(angle), Math.sin(angle)])(17));
    return [...arrow("load", arc, 9), this.value([point[0], point[1] - 22], Math.abs(moment), "N·m")];
  }

  /** A load's label beside a point, on the side that has room and is less crowded. */
  value([x, y], size, unit) {
    const places = [x + 33, x - 33].map((at) => [
      Math.min(Math.max(at, 30), this.width - 30),
      Math.max(y, 8),
    ]);
    const crowd = (place) =>
      this.occupied.filter((at) => Math.abs(at[0] - place[0]) < 27 && Math.abs(at[1] - y) < 12);
    const [atX, atY] = maxBy(places, (place) => -crowd(place).length);
    this.reserve([atX - 24, atY], [atX + 24, atY]);
    const { factor } = scaleOf(unit);
    return label("load", [atX, atY], forceUnit(unit, size).text(+(size * factor).toPrecision(3) / factor));
  }

  letters() {
    const onSlider = this.design.links.find(({ role }) => role === "slider")?.pins ?? [];
    return this.design.pins.map((pin) => this.name("letter", this.pin(pin), onSlider.includes(pin) ? 22 : 14, pin));
  }

  /** Each link's number or name, as the stack has it: inside a plate, or else beside the link. */
  linkNames() {
    return this.design.links
      .filter(({ pins }) => pins.length)
      .map(({ name, pins }) => {
        const points = pins.map((pin) => this.pin(pin));
        return this.name("link-name", centroid(points), [26, 11, 3][Math.min(points.length, 3) - 1], name);
      });
  }

  /** A name in the clearest place at a `gap` from a point. */
  name(role, point, gap, text) {
    const half = 3.5 * (text.length - 1);
    const [x, y] = clearestPlace(point, gap, this.occupied, half);
    this.occupied.push([x, y]);
    this.reserve([x - half, y], [x + half, y]);
    return label(role, [x, y], text);
  }

  /** The scale bar for lengths and, with `arrows`, the one for reactions. */
  scales(arrows) {
    const [y, length] = [this.height - 10, roundBelow(70 / this.scale, "m")];
    const end = 10 + length * this.scale;
    const marks = [
      polyline("scale", [
        [10, y - 4],
        [10, y],
        [end, y],
        [end, y - 4],
      ]),
      label("legend", [end + 6, y - 2], lengthText(length)),
    ];
    if (!arrows || !(this.largestReaction > 0)) return marks;
    const force = roundBelow(this.largestReaction, "N");
    const start = end + 26 + 7 * lengthText(length).length;
    const tip = start + (LONGEST_ARROW * force) / this.largestReaction;
    marks.push(
      ...arrow(
        "reaction",
        [
          [start, y - 2],
          [tip, y - 2],
        ],
        7,
      ),
    );
    return [...marks, label("legend", [tip + 6, y - 2], forceUnit("N", force).text(force))];
  }
}

function describeLeg({ duty, poses }) {
  if (poses.length === 2) return `In ${duty}, from ${poses[0]} to ${poses[1]}`;
  return poses.length ? `In ${duty}, at ${poses[0]}` : `In ${duty}`;
}

/** Draw a pose into a figure, with or without the reactions' `arrows` and the sized `outlines`. */
function drawMechanism(figure, design, pose, together, { arrows, outlines }) {
  const svg = figure.querySelector("svg");
  const sheet = new Sheet(svg, design, pose, together);
  const sized = design.stack && outlines;
  svg.classList.toggle("sized", Boolean(sized));
  svg.replaceChildren(
    ...sheet.obstacles(),
    ...sheet.backdrop(),
    ...sheet.supports(),
    ...(sized ? sheet.outlines() : []),
    ...sheet.links(true),
    ...(arrows ? sheet.reactions() : []),
    ...sheet.loads(),
    ...sheet.joints(sized ? 1.3 : 3.3),
    ...sheet.letters(),
    ...sheet.linkNames(),
    ...sheet.scales(arrows),
  );
  figure.querySelector(".readout").textContent = describePose(design, pose);
}

/** A pose's place and case, its drive and its largest reaction, on two lines. */
function describePose(design, pose) {
  const [name, unit] = design.travel;
  const { factor, label } = scaleOf(unit);
  const places = Math.max((unit === "deg" ? 1 : 3) - Math.floor(Math.log10(factor) + 1e-9), 0);
  const travel = withUnit(+(design.series.travel[pose] * factor).toFixed(places), label);
  const reaction = forceUnit("N", design.peakReaction).text(design.largestReaction(pose));
  const drive = forceUnit(design.driveUnit, design.peakDrive).text(design.drive(pose));
  const place = design.legs.length
    ? describeLeg(design.legAt(pose))
    : `${design.holds.includes(pose) ? "Holding" : name} at ${travel}`;
  const loadCase = design.caseAt(pose);
  return (
    `${place}${loadCase && ` (${loadCase})`}, drive ${drive}\n` +
    `Largest reaction ${reaction}, at ${design.worstJoint(pose)}${design.without}`
  );
}
