// The picture or DXF behind the drawing: loading it, scaling it by two points, and snapping to it.
"use strict";

const BACKDROP_OPACITY = 0.55;
const SNAP_PIXELS = 8;

const backdrop = {
  /** The file's name, its `aspect`, and its `image` or its `lines` and `marks`. */
  content: null,

  /** Where the file puts it, if its content has come. */
  get place() {
    const place = bench.draft.backdrop;
    return place && place.file === this.content?.file && this.content.aspect ? place : null;
  },

  inPlane([x, y]) {
    const { at, width } = this.place;
    return [at[0] + x * width, at[1] + y * width];
  },

  get corners() {
    return this.place ? [this.inPlane([0, 0]), this.inPlane([1, this.content.aspect])] : [];
  },

  async take(content) {
    if (content.url) {
      content.image = element("img", { src: content.url });
      await content.image.decode();
    }
    this.content = content;
    announce("view");
  },

  /** Fetch the file that the text names, unless it is here. */
  async update() {
    const file = bench.draft.backdrop?.file;
    if (!file || file === this.content?.file) return;
    this.content = { file };
    await this.take({ ...(await ask("backdrop", { file })), file });
    if (!Object.keys(jointsNow()).length) view.fit(this.corners, 0);
  },

  /** Copy a file of the user's into the folder, and put it behind the drawing. */
  async add(file) {
    const url = await new Promise((resolve, reject) => {
      const reader = Object.assign(new FileReader(), { onerror: () => reject(reader.error) });
      reader.onload = () => resolve(reader.result);
      reader.readAsDataURL(file);
    });
    const content = await ask("add_backdrop", { file: file.name, content: url.split("base64,")[1] ?? "" });
    await this.take(content);
    const [left, bottom, right, top] = view.box;
    const width = content.width ?? Math.min(right - left, (top - bottom) / content.aspect);
    const at =
      content.at ?? view.rounded([(left + right - width) / 2, (bottom + top - width * content.aspect) / 2]);
    await edit(() => [
      { op: "set", keys: ["backdrop"], value: { file: content.file, at: [0, 0], width: 1 } },
      ...this.placing(at, width),
    ]);
    view.fit(this.corners, 0);
    chooseTool(content.width ? "link" : "scale");
    if (content.width)
      note(
        `${content.file} states its unit, and is ${fileLengthText(width)} wide. Points snap to its holes and ends.`,
      );
  },

  placing(at, width) {
    const bare = (length) => +(length / bench.draft.units.m.size).toPrecision(10);
    return [
      { op: "set", keys: ["backdrop", "at"], value: at.map(bare) },
      { op: "set", keys: ["backdrop", "width"], value: bare(width) },
    ];
  },

  /** Ask how far apart two points (m) are, and scale it so. In an empty drawing the first becomes the origin. */
  scaleBy(first, second) {
    const question = `How far apart are these two points? Give it in ${bench.draft.units.m.label}, or with a unit.`;
    askText("Scale", question, "", async (typed) => {
      const { length } = await ask("length", withText({ typed }));
      const factor = length / distance(first, second);
      const anchor = Object.keys(jointsNow()).length ? first : [0, 0];
      const { at, width } = this.place;
      const corner = displacement(first, at).map((offset, axis) => anchor[axis] + factor * offset);
      await edit(() => this.placing(corner, factor * width));
      view.fit(this.corners, 0);
      chooseTool("link");
    });
  },

  /** The hole's centre or line's end (m) that is at a pixel, if any. */
  markAt(pixel) {
    const marks = this.place ? (this.content.marks ?? []) : [];
    if (!marks.length) return null;
    const gap = (mark) => distance(view.onScreen(this.inPlane(mark)), pixel);
    const nearest = maxBy(marks, (mark) => -gap(mark));
    // The marks have nine digits, so the last ones of a product are noise.
    const step = 10 ** (Math.floor(Math.log10(this.place.width)) - 6);
    return gap(nearest) <= SNAP_PIXELS
      ? this.inPlane(nearest).map((at) => Math.round(at / step) * step)
      : null;
  },

  paint(context, opacity) {
    if (!this.place) return;
    const [[left, bottom], [right, top]] = this.corners.map((corner) => view.onScreen(corner));
    context.save();
    context.globalAlpha = opacity;
    context.globalCompositeOperation = "multiply";
    if (this.content.image) context.drawImage(this.content.image, left, top, right - left, bottom - top);
    context.beginPath();
    for (const line of this.content.lines ?? []) {
      line.forEach((point, at) => context[at ? "lineTo" : "moveTo"](...view.onScreen(this.inPlane(point))));
    }
    context.stroke();
    context.restore();
  },
};
