// A search from the page: starting and stopping it, its front as it grows, and taking a design from that.
"use strict";

const FRONT_MILLISECONDS = 500;
const FRONT_MARGIN = { left: 48, right: 14, top: 8, bottom: 18 };

const search = {
  /** The server's latest word on it. */
  front: null,
  /** The objectives of the design that was taken last. */
  picked: null,
  /** The places among the objectives of the chart's two axes. */
  axes: [0, 1],

  async start() {
    this.picked = null;
    this.axes = [0, 1];
    const front = await inTurn(() => {
      if (!bench.savedText) bench.base = bench.stale ? { text: bench.draft.text } : { ...bench.draft, results: bench.results };
      return ask("search", withText());
    });
    await this.follow(front);
  },

  async follow(front) {
    this.show(front);
    while (this.front.running) {
      await pause(FRONT_MILLISECONDS);
      this.show(await ask("front"));
    }
  },

  show(front) {
    this.front = front;
    byId("front-chart").hidden = false;
    this.showBar();
    this.draw();
    redraw();
  },

  /** Go on editing a design. It is one step of undo, if it is a design of the open file. */
  pick({ number = null, variables, values }) {
    return attempt(async () => {
      const { name, text } = await ask("pick", { number, variables });
      if (name === bench.name) await step(text);
      else {
        const file = await ask("open", { name });
        const isNew = file.digest === null && !file.note;
        await takeFile(isNew ? { ...file, text } : file);
        if (!isNew) await step(text);
      }
      this.picked = String(values);
      this.draw();
    });
  },

  /** The design whose least gain on the base is largest, if any gains in all objectives. Otherwise the knee. */
  get best() {
    const { axes, designs } = this.front;
    const before = axes.map(({ name }) => bench.base.results?.measures?.find((it) => it.name === name)?.value);
    const gain = ({ values }) => least(values.map((value, at) => ((axes[at].maximise ? 1 : -1) * (value - before[at])) / Math.abs(before[at])));
    const gaining = before.every(Boolean) ? designs.filter((design) => gain(design) > 0) : [];
    return gaining.length ? maxBy(gaining, gain) : designs.find((design) => design.best);
  },

  words() {
    const { running, stopping, stage, seconds, evaluations, designs, fault, out } = this.front;
    if (fault) return fault;
    const count = `${designs.length} design${designs.length === 1 ? "" : "s"}`;
    if (!running) return `${count} in ${out === "." ? "this run" : out}. Click one in the chart to edit it.`;
    const tried = evaluations ? `, ${evaluations.toLocaleString("en")} tried, ${count} on the front` : "";
    return `${stopping ? "Writing the run" : stage[0].toUpperCase() + stage.slice(1)}… ${Math.round(seconds)} s${tried}`;
  },

  showBar() {
    const { running, stopping, designs = [], fault, summary } = this.front ?? {};
    const stop = () => ask("stop").then((front) => this.show(front), report);
    const best = designs.some((design) => design.best);
    const canStart = namesIn("free").length > 0 || valueAt(["topology"]) || valueAt(["search", "links"]);
    const controls = [
      running
        ? button(stopping ? "Cut off" : "Stop", stop, { id: "stop" })
        : button("Start the search", () => this.start().catch(report), { id: "start", className: best ? "" : "main", disabled: !canStart }),
      ...(best ? [button("Take the best", () => this.pick(this.best), { className: "main", title: "The design that gains most in every objective, or else the best compromise" })] : []),
      ...(summary ? [button("Verdict", () => showDialog("", "The search's verdict", element("pre", {}, summary), buttonRow(button("Close", closeDialog))))] : []),
    ];
    const status = this.front ? [element("p", { id: "search-status", className: fault ? "failed" : "" }, this.words())] : [];
    rebuild(byId("search-bar"), () => [...status, element("div", { className: "row" }, ...controls)]);
  },

  /** A design's point in the chart. With one objective, the designs stand side by side in their order. */
  pointOf(values, rank) {
    const shown = values.map((value, at) => value * this.front.axes[at].factor);
    return shown.length > 1 ? this.axes.map((at) => shown[at]) : [rank, shown[0]];
  },

  key() {
    const { axes, designs } = this.front;
    const title = (at) => axisTitle(spaced(axes[at].name), axes[at].label);
    if (axes.length === 1) return [element("span", {}, `Best designs: ${title(0)}`)];
    const side = (own) => {
      const next = () => {
        this.axes[own] = (this.axes[own] + 1) % axes.length;
        this.draw();
      };
      const text = `${"→↑"[own]} ${title(this.axes[own])}`;
      return axes.length > 2 ? button(text, next, { className: "plain", title: "Show the next objective" }) : element("span", {}, text);
    };
    const kinds = [...new Set(designs.map(({ kind }) => kind))];
    const entry = (kind, at) => element("span", {}, element("b", { style: `color: ${JOINT_COLOURS[at % JOINT_COLOURS.length]}` }, "●"), kind);
    return [element("span", {}, "Front"), side(1), side(0), ...(kinds.length > 1 ? kinds.map(entry) : [])];
  },

  draw() {
    if (!this.front?.axes.length) return;
    const { axes, designs } = this.front;
    rebuild(byId("front-key"), () => this.key());
    const now = axes.map(({ name }) => bench.results.measures?.find((it) => it.name === name)?.value ?? NaN);
    const own = now.every(Number.isFinite) && !bench.stale ? [this.pointOf(now, 0)] : [];
    const points = designs.map(({ values }, at) => this.pointOf(values, at + 1));
    if (!points.length) return byId("front").replaceChildren();
    const { middle, size } = extentOf([...points, ...own]);
    const ranges = middle.map((at, axis) => [-1, 1].map((side) => at + side * (0.56 * size[axis] || 0.05 * Math.abs(at) || 1)));
    const chart = new Chart("front", ...ranges, FRONT_MARGIN);
    const kinds = [...new Set(designs.map(({ kind }) => kind))];
    const dots = designs.map((design, at) => {
      const [cx, cy] = chart.at(points[at]);
      const fill = JOINT_COLOURS[kinds.indexOf(design.kind) % JOINT_COLOURS.length];
      const dot = svgElement("circle", String(design.values) === this.picked ? "picked" : "", { cx, cy, r: design.best ? 6.5 : 4.5, fill });
      const figures = axes.map(({ name, factor, label: unit }, place) => `${spaced(name)} ${withUnit(design.values[place] * factor, unit)}`);
      dot.append(svgElement("title", "", {}, `${design.number ? `Design ${design.number}: ` : ""}${figures.join(", ")}`));
      // The chart may be drawn again between a press and its release.
      dot.onpointerdown = () => this.pick(design);
      return dot;
    });
    const marker = own.map((point) => chart.at(point)).flatMap(([x, y]) => [
      polygon("now", [[x - 7, y], [x, y - 7], [x + 7, y], [x, y + 7]]),
      label("now", [x + (x > chart.ends[0][1] - 40 ? -34 : 10), y], "now"),
    ]);
    const ticks = axes.length > 1 ? chart.ticks(0, 4).map((value) => chart.xLabel(value, formatNumber(value, 5))) : [];
    chart.svg.replaceChildren(...chart.yAxis(), ...ticks, ...dots, ...marker);
  },

  /** Take the design beside the last one taken. */
  pickNext(by) {
    const designs = this.front?.designs ?? [];
    const place = designs.findIndex(({ values }) => String(values) === this.picked);
    if (designs.length) this.pick(designs.at((place + by) % designs.length));
  },
};
