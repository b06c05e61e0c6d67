// The map of the selected joint, and the way in which each free joint improves its measure.
"use strict";

/** From the best to the worst. Lightness falls steadily, so it reads without colour vision too. */
const MAP_COLOURS = [
  [255, 247, 160],
  [196, 232, 150],
  [122, 207, 174],
  [88, 170, 196],
  [122, 140, 196],
];
const REGION_COLOURS = [
  "#c62828",
  "#6a1b9a",
  "#b35c00",
  "#00695c",
  "#1747a6",
  "#6d4c41",
  "#ad1457",
  "#37474f",
];
const CANNOT_MOVE = 1;
const UNMOVING_COLOUR = [216, 219, 223];
const HATCH_PIXELS = 9;
const MAP_DELAY_MILLISECONDS = 120;
/** A region is named on the map if it reaches so many cells from its edge. */
const LEAST_NAMED_DEPTH = 7;

const unpackedArray = (text, Type) =>
  new Type(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
const regionColour = (code) =>
  code === CANNOT_MOVE ? "#5b6572" : REGION_COLOURS[(code - 2) % REGION_COLOURS.length];

const planeMap = {
  /** The map that has come, with its `picture` and the `identity` that it is of. */
  shown: null,
  /** By joint, its direction of improvement, or null if it has none. */
  ways: {},
  requests: 0,
  coming: null,

  get joint() {
    const isJoint =
      bench.selected?.[0] === "joints" && Object.hasOwn(bench.draft.outline.joints, bench.selected[1]);
    return isJoint && this.isOn ? bench.selected[1] : null;
  },

  get isOn() {
    return byId("map-on").checked && bench.draft.hasJob && Boolean(this.measure) && tool === TOOLS.select;
  },

  get measure() {
    return byId("map-measure").value;
  },

  /** All that a map depends on but the view. Unless lengths are locked, its own joint's place is no part of it. */
  get identity() {
    const { data, outline } = bench.draft;
    const isOwn = (holder, key) =>
      holder === valueAt(["joints"]) && key === this.joint && !outline.locks.length;
    const rest = JSON.stringify(data, function (key, value) {
      return isOwn(this, key) ? 0 : value;
    });
    return `${this.joint} ${this.measure} ${rest}`;
  },

  async update(delay = 0) {
    const own = ++this.requests;
    const wanted = () => own === this.requests;
    if (this.shown && (!this.joint || this.shown.identity !== this.identity)) this.show(null);
    if (!this.isOn) return this.showWays({});
    await pause(delay);
    const { joint, measure, identity } = this;
    const joints = [...new Set([...Object.keys(bench.draft.outline.free), ...(joint ? [joint] : [])])];
    const compiling = () => joint && this.showWaiting();
    const found = await askWhenCompiled("improvements", withText({ measure, joints }), wanted, compiling);
    if (!found) return;
    this.showWays(found.ways);
    if (!joint) return this.show(null);
    // A map may take seconds, so only the latest one that is wanted starts once the last has come.
    await this.coming;
    if (String(this.shown?.box) === String(view.box)) return;
    const coming = askWhenCompiled("map", withText({ joint, measure, box: view.box }), wanted, compiling);
    this.coming = coming.catch(() => {});
    const map = await coming;
    if (!map) return;
    Object.assign(map, {
      identity,
      values: unpackedArray(map.values, Float32Array),
      codes: unpackedArray(map.codes, Uint16Array),
    });
    this.show({ ...map, picture: this.picture(map) });
  },

  showWays(ways) {
    this.ways = ways;
    redraw();
  },

  /** A value's colour. The `levels` are the values at even steps along the colours. */
  colour({ levels, maximise }, value) {
    const above = levels.findIndex((level) => level > value);
    let share = above === 0 ? 0 : 1;
    if (above > 0)
      share = (above - (levels[above] - value) / (levels[above] - levels[above - 1])) / (levels.length - 1);
    const place = (maximise ? 1 - share : share) * (MAP_COLOURS.length - 1);
    const first = Math.min(Math.floor(place), MAP_COLOURS.length - 2);
    return MAP_COLOURS[first].map((part, at) => part + (place - first) * (MAP_COLOURS[first + 1][at] - part));
  },

  /** The map at the stage's own pixels. A forbidden cell is paler, and has its limit's hatching and border. */
  picture(map) {
    const [width, height] = view.size.map(Math.ceil);
    const image = new ImageData(width, height);
    const fills = Array.from(map.values, (value, cell) => {
      if (!Number.isFinite(value)) return UNMOVING_COLOUR;
      return this.colour(map, value).map((part) => (map.codes[cell] ? 0.55 * part + 115 : part));
    });
    const inks = [];
    for (const { code } of map.regions)
      inks[code] = [1, 3, 5].map((at) => parseInt(regionColour(code).slice(at, at + 2), 16));
    const cellAt = (x, y) =>
      Math.floor((y * map.cells) / height) * map.cells + Math.floor((x * map.cells) / width);
    for (let y = 0; y < height; y++) {
      for (let x = 0; x < width; x++) {
        const cell = cellAt(x, y);
        const code = map.codes[cell];
        const edge = Math.max(
          code,
          map.codes[cellAt(Math.max(x - 1, 0), y)],
          map.codes[cellAt(x, Math.max(y - 1, 0))],
        );
        const isEdge = edge !== code || map.codes[cellAt(Math.max(x - 1, 0), Math.max(y - 1, 0))] < code;
        const isHatch = code > CANNOT_MOVE && (x + (code % 2 ? y : height - y)) % HATCH_PIXELS === 0;
        const share = isEdge ? 0.75 : isHatch ? 0.45 : 0;
        const at = 4 * (y * width + x);
        for (let part = 0; part < 3; part++) {
          image.data[at + part] = share
            ? fills[cell][part] * (1 - share) + inks[edge][part] * share
            : fills[cell][part];
        }
        image.data[at + 3] = 255;
      }
    }
    const picture = element("canvas", { width, height });
    picture.getContext("2d").putImageData(image, 0, 0);
    return picture;
  },

  showWaiting() {
    if (this.shown) return;
    byId("map-key").hidden = false;
    byId("map-key").replaceChildren(`The map of ${this.joint} is compiling…`);
  },

  show(map) {
    this.shown = map;
    byId("map-key").hidden = !map;
    if (map) byId("map-key").replaceChildren(...this.key(map));
    announce("map");
  },

  key(map) {
    const colours = (map.maximise ? MAP_COLOURS.toReversed() : MAP_COLOURS).map((parts) => `rgb(${parts})`);
    const levels = map.levels
      .filter((_, at) => at % 4 === 0)
      .map((level) => element("span", {}, formatNumber(level, 3)));
    const swatch = (code) => {
      const hatch = `repeating-linear-gradient(${code % 2 ? -45 : 45}deg, ${regionColour(code)} 0 1.5px, #fff 0 4px)`;
      return element("span", {
        className: "swatch",
        style: `background: ${code === CANNOT_MOVE ? `rgb(${UNMOVING_COLOUR})` : hatch}`,
      });
    };
    const toBest = () => edit(() => [{ op: "move", joint: map.joint, to: map.best }]);
    const region = ({ code, name }) =>
      element("span", { className: "region" }, swatch(code), code === CANNOT_MOVE ? name : `breaks ${name}`);
    const unlimited = namesIn("limits").length
      ? ""
      : "With no limits, a low force may come from doing less work.";
    const ways = element(
      "span",
      {
        className: "improves",
        title: "The way in which a short move gains most and keeps the limits. A ring: no short move gains.",
      },
      "➜ improves it",
    );
    return [
      element("b", {}, `${axisTitle(spaced(map.measure), map.unit)} by the place of ${map.joint}`),
      element(
        "span",
        {
          className: "ramp",
          title: "Yellow is best",
          style: `background: linear-gradient(to right, ${colours})`,
        },
        ...levels,
      ),
      map.best
        ? button("★ Move to the best", toBest, {
            className: "plain",
            title: "The best place in view that meets all limits, within its range if it has one",
          })
        : element(
            "span",
            { className: "quiet" },
            map.codes.includes(0) ? "" : "no place here meets all limits",
          ),
      button("Zoom in", () => view.zoomTo(jointsNow()[map.joint], 2.5), { className: "plain" }),
      element("span", { className: "regions" }, ways, ...map.regions.map(region), unlimited),
    ];
  },

  paint(context) {
    if (!this.shown) return;
    const [left, bottom, right, top] = this.shown.box;
    const [x, y] = view.onScreen([left, top]);
    context.drawImage(this.shown.picture, x, y, (right - left) * view.scale, (top - bottom) * view.scale);
  },

  /** The map at a point (m), in words. */
  describe([x, y]) {
    if (!this.shown) return "";
    const {
      box: [left, bottom, right, top],
      cells,
      values,
      codes,
      unit,
      regions,
    } = this.shown;
    const [column, row] = [(x - left) / (right - left), (top - y) / (top - bottom)].map((share) =>
      Math.floor(share * cells),
    );
    if (Math.min(column, row) < 0 || Math.max(column, row) >= cells) return "";
    const cell = row * cells + column;
    const region = regions.find(({ code }) => code === codes[cell]);
    if (codes[cell] === CANNOT_MOVE) return region.name;
    return `${Number.isFinite(values[cell]) ? withUnit(values[cell], unit) : "no value"}${region ? `, breaks ${region.name}` : ""}`;
  },

  /** The regions' names, the best place, and the arrows of improvement. */
  marks(joints) {
    const marks = [];
    for (const { code, name, at } of this.shown?.regions.filter(({ depth }) => depth >= LEAST_NAMED_DEPTH) ??
      []) {
      const [x, y] = view.onScreen(at);
      const text = code === CANNOT_MOVE ? name : `✗ ${name}`;
      const half = 3.7 * text.length;
      const middle = Math.min(Math.max(x, half), view.size[0] - half);
      const isUnder = ([across, down]) => Math.abs(across - middle) < half + 12 && Math.abs(down - y) < 22;
      // The key names it too, so a joint has the right of way.
      if (Object.values(joints).some((joint) => isUnder(view.onScreen(joint)))) continue;
      marks.push(label("region", [middle, y], text));
      marks.at(-1).style.fill = regionColour(code);
    }
    if (this.shown?.best) marks.push(label("best", view.onScreen(this.shown.best), "★"));
    if (Object.keys(bench.held).length) return marks;
    const most = largest(Object.values(this.ways).map((way) => way?.gain ?? 0));
    for (const [joint, way] of Object.entries(this.ways).filter(([joint]) => Object.hasOwn(joints, joint))) {
      const at = view.onScreen(joints[joint]);
      const along = way && frameAt(at, withYDown([Math.cos(way.angle), Math.sin(way.angle)]));
      marks.push(
        ...(way
          ? arrow("improves", [along(7), along(22 + (20 * way.gain) / most)], 9)
          : [circle("settled", at, 9)]),
      );
    }
    return marks;
  },
};
