// The symbols of a kinematic scheme, as SVG. Points are in pixels, so a symbol is legible at any scale.

function svgElement(tag, className, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries({ class: className, ...attributes }))
    made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

const pointList = (points) => points.flatMap((point) => point.map((at) => at.toFixed(2))).join(" ");
const polyline = (role, points) => svgElement("polyline", role, { points: pointList(points) });
const polygon = (role, points) => svgElement("polygon", `${role} closed`, { points: pointList(points) });
const label = (role, [x, y], text) => svgElement("text", role, { x, y }, text);
const circle = (role, [cx, cy], r) => svgElement("circle", role, { cx, cy, r });

const displacement = (from, to) => [to[0] - from[0], to[1] - from[1]];
const distance = (from, to) => Math.hypot(...displacement(from, to));
const centroid = (points) => [0, 1].map((axis) => points.reduce((sum, at) => sum + at[axis], 0) / points.length);
/** A vector in ground axes, turned into the screen's, whose y points down. */
const withYDown = ([x, y]) => [x, -y];

/** A function from pixels along and across `direction`, counted from `origin`, to a point. */
function frameAt(origin, direction) {
  const [x, y] = direction.map((part) => part / (Math.hypot(...direction) || 1));
  return (along, across = 0) => [origin[0] + along * x - across * y, origin[1] + along * y + across * x];
}

const box = (at, low, high, left, right) => [at(low, left), at(high, left), at(high, right), at(low, right)];

function arrow(role, shaft, head) {
  const at = frameAt(shaft.at(-1), displacement(...shaft.slice(-2)));
  return [
    polyline(role, [...shaft.slice(0, -1), at(-head)]),
    polygon(role, [at(0), at(-head, 0.36 * head), at(-head, -0.36 * head)]),
  ];
}

/** A fixed surface from `low` to `high`, with the ground beyond `across`. */
function hatching(at, low, high, across) {
  const feet = Array.from({ length: Math.floor((high - low) / 4.5) }, (_, index) => high - 4.5 * index);
  const ticks = feet.map((foot) => polyline("hatch", [at(foot, across), at(foot - 4, across + 5)]));
  return [polyline("ground", [at(low, across), at(high, across)]), ...ticks];
}

function pivot(pin) {
  const at = frameAt(pin, [1, 0]);
  return [polygon("ground", [pin, at(-7, 12), at(7, 12)]), ...hatching(at, -12, 12, 12)];
}

/** A block around `pins`, on a guide that is long enough for the first pin's `path`. */
function slider(pins, direction, path) {
  const at = frameAt(pins[0], direction);
  const reach = (points, [x, y]) => {
    const offsets = points.map((point) => displacement(pins[0], point)).map((gap) => gap[0] * x + gap[1] * y);
    return [least(offsets), largest(offsets)];
  };
  const [low, high] = reach(pins, direction);
  const [left, right] = reach(pins, [-direction[1], direction[0]]);
  const [back, ahead] = reach(path, direction);
  return [
    ...hatching(at, back + low - 18, ahead + high + 18, right + 9),
    polygon("slider", box(at, low - 13, high + 13, left - 9, right + 9)),
  ];
}

function cylinder(anchor, lug, shortest) {
  const barrel = box(frameAt(anchor, displacement(anchor, lug)), 0.1 * shortest, 0.85 * shortest, -4.5, 4.5);
  return [polyline("cylinder", [anchor, lug]), polygon("cylinder", barrel)];
}

function coil(from, to) {
  const at = frameAt(from, displacement(from, to));
  const turns = Array.from({ length: 12 }, (_, step) => at(distance(from, to) * (0.17 + 0.06 * step), step % 2 ? 4 : -4));
  return [polyline("ground", [from, ...turns, to])];
}

/** A slider's guide from `start` to `end`, with a block at `point` unless a pin `turns` there. */
function slot(point, start, end, turns) {
  const way = frameAt(start, distance(start, end) ? displacement(start, end) : [1, 0]);
  const block = box(frameAt(point, displacement(way(0), way(1))), -11, 11, -7, 7);
  return [polygon("ground", box(way, -6, distance(start, end) + 6, -4, 4)), ...(turns ? [] : [polygon("slider", block)])];
}

/** The points in order round their middle, from the first on, so that a plate's outline does not cross itself. */
function sortedByAngle(points) {
  const middle = centroid(points);
  const angle = (point) => Math.atan2(...displacement(middle, point));
  const turn = (point) => (angle(point) - angle(points[0]) + 2 * Math.PI) % (2 * Math.PI);
  return points.toSorted((a, b) => turn(a) - turn(b));
}

/** The convex hull of `discs`, each a centre and a radius, as a polygon. */
function convexHull(role, discs) {
  const corners = Array.from({ length: 120 }, (_, step) => {
    const way = [Math.cos((step * Math.PI) / 60), Math.sin((step * Math.PI) / 60)];
    const [centre, radius] = maxBy(discs, ([[x, y], radius]) => x * way[0] + y * way[1] + radius);
    return frameAt(centre, way)(radius);
  });
  return polygon(role, corners);
}

function centreOfMass([x, y], r) {
  const d = `M${x - r} ${y}h${2 * r}a${r} ${r} 0 0 1 ${-r} ${r}v${-2 * r}a${r} ${r} 0 0 0 ${-r} ${r}`;
  return [circle("centre", [x, y], r), svgElement("path", "quarters", { d })];
}

/** Of sixteen places for a text `2 × half` wide around `point`, the one farthest from all that is `occupied`. */
function clearestPlace(point, gap, occupied, half) {
  const angles = Array.from({ length: 16 }, (_, index) => (index * Math.PI) / 8);
  const places = angles.map((angle) => [point[0] + (gap + half) * Math.cos(angle), point[1] + gap * Math.sin(angle)]);
  return maxBy(
    places,
    (place) => -occupied.reduce((crowd, other) => crowd + (1 + distance(place, other)) ** -3, 0),
  );
}
