// The stage: the drawing that is edited, and over it the solved pose, the saved design and any lock.
"use strict";

const POINT_REACH = 10;
const LINE_REACH = 6;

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
      return gap <= reach + LINE_REACH || isInside(pixel, corners)
        ? 200 + 100 * isLarge + corners.length
        : Infinity;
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

  /** The paths of a design's joints and loads. They are most of the scene, so they are kept with the design. */
  paths(design) {
    const box = String(view.box);
    if (design.paths?.box !== box) design.paths = { box, marks: this.sheet(design, 0).backdrop() };
    return design.paths.marks;
  },

  /** The marks of the solved design: those below the drawing, and those above it. */
  solved() {
    const { design, drawnPose } = bench.results;
    if (!design) return [[], []];
    const pose = bench.pose ?? drawnPose;
    const sheet = this.sheet(design, pose ?? 0);
    const below = this.paths(design);
    if (pose === undefined) return [below, []];
    if (bench.pose === null) return [below, sheet.reactions()];
    const moved = [...sheet.obstacles(), ...sheet.supports(), ...sheet.links(true), ...sheet.reactions()];
    return [below, [...moved, ...sheet.loads(), ...sheet.joints(3.3)]];
  },

  saved() {
    const { outline, results } = otherDesign();
    if (!outline) return [];
    const isLoads = (mark) => mark.matches(".load-path");
    // The design that is shown may be this very one, whose marks are in the scene already.
    const paths = results?.design
      ? this.paths(results.design)
          .filter(isLoads)
          .map((mark) => mark.cloneNode())
      : [];
    return [...new Drawing(outline, outline.joints).lines(), ...paths];
  },

  stopped() {
    const { stop } = bench.results;
    if (!stop || bench.stale) return [];
    const drawing = new Drawing(bench.draft.outline, stop.joints);
    const points = Object.keys(stop.joints).map((joint) => drawing.at(joint));
    const title = label(
      "",
      [centroid(points)[0], Math.max(least(points.map(([, y]) => y)) - 20, 12)],
      stop.title,
    );
    return [...drawing.lines(), ...points.map((point) => circle("", point, 3)), title];
  },

  draw() {
    const drawing = new Drawing(bench.draft.outline, jointsNow());
    const [below, above] = this.solved();
    const parts = [
      ...drawing.obstacles(),
      ...drawing.supports(),
      ...drawing.links(),
      ...drawing.masses(),
      ...drawing.loads(),
    ];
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
    return extent
      ? [-0.5, 0.5].map((side) => extent.middle.map((at, axis) => at + side * extent.size[axis]))
      : [];
  },

  /** Bring the drawing into view, with its whole motion while that is shown. */
  fit() {
    const joints = Object.values(jointsNow());
    const drawn =
      joints.length > 1 ? [...joints, ...bench.draft.outline.loads.map(({ at }) => at)] : backdrop.corners;
    view.fit([...drawn, ...(bench.pose === null ? [] : this.swept)]);
  },

  /** Widen the view if the motion leaves it. */
  fitMotion() {
    const [left, bottom, right, top] = view.box;
    if (this.swept.some(([x, y]) => x < left || x > right || y < bottom || y > top)) this.fit();
  },
};
