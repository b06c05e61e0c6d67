// The part of the plane that the stage shows, and the grid that points snap to.
"use strict";

const FIT_MARGIN = 64;
const GRID_PIXELS = 95;

const view = {
  /** In m. */
  middle: [0, 0],
  /** In pixels per m. */
  scale: 300,
  size: [1, 1],

  get centre() {
    return this.size.map((side) => side / 2);
  },

  onScreen(point) {
    return withYDown(displacement(this.middle, point)).map((at, axis) => this.centre[axis] + at * this.scale);
  },

  inPlane(pixel) {
    return withYDown(displacement(this.centre, pixel)).map((at, axis) => this.middle[axis] + at / this.scale);
  },

  /** Left, bottom, right and top (m). */
  get box() {
    return [...this.inPlane([0, this.size[1]]), ...this.inPlane([this.size[0], 0])];
  },

  /** In the file's unit, the power of ten that a dragged point is rounded to: about a pixel or less. */
  get step() {
    return 10 ** Math.floor(Math.log10(1.5 / this.scale / bench.draft.units.m.size));
  },

  rounded(point) {
    const step = this.step * bench.draft.units.m.size;
    return point.map((at) => Math.round(at / step) * step);
  },

  panBy(pixels) {
    this.middle = this.inPlane(displacement(pixels, this.centre));
    announce("view");
  },

  zoomAt(pixel, factor) {
    const held = this.inPlane(pixel);
    this.scale = Math.min(Math.max(this.scale * factor, 1e-2), 1e8);
    this.panBy(displacement(this.onScreen(held), pixel));
  },

  zoomTo(point, factor) {
    this.middle = point;
    this.zoomAt(this.centre, factor);
  },

  fit(points, margin = FIT_MARGIN) {
    const { middle, size } = extentOf(points.length ? points : [[0, 0]]);
    const sides = size.some(Boolean) ? size : [2, 1];
    this.middle = middle;
    this.scale = least(sides.map((side, axis) => Math.max(this.size[axis] - 2 * margin, 50) / side));
    announce("view");
  },
};

/** A length (m) as a bare number of the file, to the digits that a point is dragged to. */
function inFileUnit(length, step = view.step) {
  return +(length / bench.draft.units.m.size).toFixed(
    Math.min(Math.max(-Math.round(Math.log10(step)), 0), 12),
  );
}

const fileLengthText = (length, step) =>
  `${inFileUnit(length, step)} ${bench.draft.units.m.label}`.replace("-", "−");

/** The multiples of `step` from `low` to `high`. */
function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  return Array.from(
    { length: Math.max(Math.floor(high / step) - first + 1, 0) },
    (_, at) => (first + at) * step,
  );
}

/** Paint the grid, with its values along the lower and the left edge. */
function paintGrid(context) {
  const { size } = bench.draft.units.m;
  const step = niceStep((2 * GRID_PIXELS) / view.scale / size);
  const [left, bottom, right, top] = view.box;
  const digits = 10 ** Math.floor(Math.log10(step));
  const [width, height] = view.size;
  context.font = `11px ${getComputedStyle(document.body).fontFamily}`;
  const rule = (value, line, place) => {
    context.fillStyle = value ? "#1c243012" : "#1c243038";
    context.fillRect(...line);
    context.fillStyle = "#5b6572";
    context.fillText(fileLengthText(value, digits), ...place);
  };
  for (const x of multiples(step * size, left, right)) {
    const at = Math.round(view.onScreen([x, 0])[0]);
    rule(x, [at, 0, 1, height], [at + 3, height - 5]);
  }
  for (const y of multiples(step * size, bottom, top)) {
    const at = Math.round(view.onScreen([0, y])[1]);
    if (at < height - 18) rule(y, [0, at, width, 1], [3, at - 3]);
  }
}
