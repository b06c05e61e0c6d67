// A design at its start, with each dimension marked and named.

const ARC_RADIUS = 20;

/** The points of an arc about `centre`, the short way from one direction to another. */
function arcBetween(centre, from, to, radius) {
  const start = Math.atan2(from[1], from[0]);
  const turn = Math.atan2(from[0] * to[1] - from[1] * to[0], from[0] * to[0] + from[1] * to[1]);
  const angles = Array.from({ length: 17 }, (_, step) => start + (turn * step) / 16);
  return angles.map((angle) => frameAt(centre, [Math.cos(angle), Math.sin(angle)])(radius));
}

/** The line that marks a dimension between these points. `guide` is the direction of a slider's. */
function dimensionLine(sort, points, guide) {
  const [first, second, third] = points;
  if (sort === "length") return points;
  if (sort === "angle")
    return arcBetween(second, displacement(second, first), displacement(second, third), ARC_RADIUS);
  if (sort === "direction") {
    const arc = arcBetween(first, [1, 0], displacement(first, second), 1.6 * ARC_RADIUS);
    return [first, ...arc];
  }
  const [x, y] = displacement(first, second);
  const corner = frameAt(first, guide)(x * guide[0] + y * guide[1]);
  return sort === "along" ? [first, corner] : [corner, second];
}

/** A name near `point`, in the place that covers least, with a leader to it. */
function nameWithLeader(sheet, point, name) {
  const half = 3.6 * name.length + 3;
  const places = [13, 24, 40, 60, 84].flatMap((gap) =>
    Array.from({ length: 16 }, (_, step) => {
      const angle = (step * Math.PI) / 8;
      return [point[0] + (gap + half - 8) * Math.cos(angle), point[1] + gap * Math.sin(angle)];
    }),
  );
  const covered = ([x, y]) =>
    sheet.occupied.filter((at) => Math.abs(at[0] - x) < half + 2 && Math.abs(at[1] - y) < 11).length;
  const isOutside = ([x, y]) => x < half || x > sheet.width - half || y < 7 || y > sheet.height - 24;
  const cost = (place) => 1000 * isOutside(place) + 30 * covered(place) + distance(place, point);
  const [x, y] = maxBy(places, (place) => -cost(place));
  for (const row of [-3, 3]) sheet.reserve([x - half, y + row], [x + half, y + row]);
  return [polyline("leader", [point, [x, y]]), label("dimension", [x, y], name)];
}

/** Draw a design's `dimensions`, each with its `name`, `sort` and `joints`. */
function drawDimensions(figure, design, dimensions) {
  const svg = figure.querySelector("svg");
  const sheet = new Sheet(svg, design, design.steps[0], [design], design.jointExtentAtStart());
  const scheme = [...sheet.supports(), ...sheet.links(false), ...sheet.joints(3.3)];
  const marks = dimensions
    .filter(({ sort }) => sort)
    .map(({ name, sort, joints }) => {
      const line = dimensionLine(sort, joints.map((joint) => sheet.pin(joint)), withYDown(design.guide ?? [1, 0]));
      line.slice(1).forEach((point, index) => sheet.reserve(line[index], point));
      return { name, line, middle: line.length > 2 ? line.at(-9) : centroid(line) };
    });
  const names = [...sheet.letters(), ...sheet.linkNames()];
  const named = marks.map(({ name, middle }) => nameWithLeader(sheet, middle, name));
  svg.replaceChildren(
    ...scheme,
    ...marks.map(({ line }) => polyline("dimension", line)),
    ...named.map(([leader]) => leader),
    ...names,
    ...named.map(([, name]) => name),
    ...sheet.scales(false),
  );
}
