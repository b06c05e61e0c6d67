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

  /** The files that it belongs to: the job's, under its latest name, and any that has one of its designs. */
  job: "",
  designFile: "",
  /** The texts that a design may replace unasked: the one searched, and the designs that were taken. */
  known: new Set(),

  get isOfThisFile() {
    return Boolean(this.front) && [this.job, this.designFile].includes(bench.name);
  },

  async start() {
    const front = await inTurn(() => {
      // A second search, from a design of the first, is still compared with what the user drew.
      const isDrawn = !(this.known.has(bench.draft.text) && bench.base.text);
      if (!bench.savedText && isDrawn)
        bench.base = bench.stale ? { text: bench.draft.text } : { ...bench.draft, results: bench.results };
      return ask("search", withText());
    });
    this.begin(front);
    await this.follow(front);
  },

  /** Forget the search before. */
  begin(front) {
    Object.assign(this, {
      front,
      job: front.name,
      designFile: "",
      known: new Set([front.text]),
      picked: null,
      axes: [0, 1],
    });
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
    this.showBar();
    this.draw();
  },

  /** Go on editing a design, as one step of undo. It replaces later edits only if the user agrees. */
  pick(design, isAgreed = false) {
    return attempt(async () => {
      const answer = await ask("pick", { number: design.number ?? null, variables: design.variables });
      const name = answer.name === this.front.name ? this.job : answer.name;
      const file = name === bench.name ? null : await ask("open", { name });
      const isNew = file?.digest === null && !file.note;
      if (!isNew && !isAgreed && !this.known.has((file ?? bench.draft).text))
        return this.confirm(design, name);
      if (name !== this.job) this.designFile = name;
      if (file) await takeFile(isNew ? { ...file, text: answer.text } : file);
      await step(answer.text);
      this.known.add(answer.text);
      this.picked = String(design.values);
      this.show(this.front);
    });
  },

  confirm(design, name) {
    const agree = () => {
      closeDialog();
      this.pick(design, true);
    };
    const text = `${name} has been edited since this search, and the design has none of those edits. To keep them, search again.`;
    showDialog(
      "small",
      "Replace your edits?",
      element("p", {}, text),
      buttonRow(button("Cancel", closeDialog), button("Replace them", agree)),
    );
  },

  /** The knee, unless it loses to the base in an objective where another design gains in all. */
  get best() {
    const { axes, designs } = this.front;
    const before = axes.map(
      ({ name }) => bench.base.results?.measures?.find((it) => it.name === name)?.value,
    );
    const gain = ({ values }) =>
      least(
        values.map(
          (value, at) => ((axes[at].maximise ? 1 : -1) * (value - before[at])) / Math.abs(before[at]),
        ),
      );
    const gaining = before.every(Boolean) ? designs.filter((design) => gain(design) > 0) : [];
    const knee = designs.find((design) => design.best);
    return !knee || !gaining.length || gaining.includes(knee) ? knee : maxBy(gaining, gain);
  },

  words() {
    const { running, stopping, stage, seconds, evaluations, designs, fault, out } = this.front;
    if (!this.isOfThisFile) return running ? `${this.job} is being searched.` : "";
    if (fault) return fault;
    const count = `${designs.length} design${designs.length === 1 ? "" : "s"}`;
    if (!running && !this.known.has(bench.draft.text))
      return `${count} in ${out}, from before your last edits.`;
    if (!running)
      return `${count} in ${out === "." ? "this run" : out}. Click one in the right-hand chart to edit it.`;
    const tried = evaluations ? `, ${evaluations.toLocaleString("en")} tried, ${count} on the front` : "";
    return `${stopping ? "Stopping" : stage[0].toUpperCase() + stage.slice(1)}… ${Math.round(seconds)} s${tried}`;
  },

  showBar() {
    const { running, stopping } = this.front ?? {};
    const { designs = [], fault, summary } = this.isOfThisFile ? this.front : {};
    const stop = () => ask("stop").then((front) => this.show(front), report);
    const best = designs.some((design) => design.best);
    const canStart = namesIn("free").length > 0 || valueAt(["topology"]) || valueAt(["search", "links"]);
    const controls = [
      running
        ? tied(["stop"], button(stopping ? "Cut off" : "Stop", stop))
        : button("Start the search", () => this.start().catch(report), {
            id: "start",
            className: best ? "" : "main",
            disabled: !canStart,
          }),
      ...(best
        ? [
            button("Take the best", () => this.pick(this.best), {
              className: "main",
              title:
                "The large dot: the best compromise that beats your design in every objective, if any does",
            }),
          ]
        : []),
      ...(summary
        ? [
            button("Verdict", () =>
              showDialog(
                "",
                "The search's verdict",
                element("pre", {}, summary),
                buttonRow(button("Close", closeDialog)),
              ),
            ),
          ]
        : []),
    ];
    const status = this.front
      ? [element("p", { id: "search-status", className: fault ? "failed" : "" }, this.words())]
      : [];
    rebuild(byId("search-bar"), () => [
      ...status,
      ...this.kindsKey(),
      element("div", { className: "row" }, ...controls),
    ]);
  },

  /** A design's point in the chart. With one objective, the designs stand side by side in their order. */
  pointOf(values, rank) {
    const shown = values.map((value, at) => value * this.front.axes[at].factor);
    return shown.length > 1 ? this.axes.map((at) => shown[at]) : [rank, shown[0]];
  },

  key() {
    const { axes } = this.front;
    const title = (at) => axisTitle(spaced(axes[at].name), axes[at].label);
    if (axes.length === 1) return [element("span", {}, `Best designs: ${title(0)}`)];
    const side = (own) => {
      const next = () => {
        this.axes[own] = (this.axes[own] + 1) % axes.length;
        this.draw();
      };
      const text = `${"→↑"[own]} ${title(this.axes[own])}`;
      return axes.length > 2
        ? button(text, next, { className: "plain", title: "Show the next objective" })
        : element("span", {}, text);
    };
    return [side(1), side(0)];
  },

  /** By kind, its colour. */
  get colours() {
    const kinds = [...new Set(this.front.designs.map(({ kind }) => kind))].sort();
    return new Map(kinds.map((kind, at) => [kind, JOINT_COLOURS[at % JOINT_COLOURS.length]]));
  },

  /** The kinds' colours, if there are several. */
  kindsKey() {
    const entry = ([kind, colour]) =>
      element("span", {}, element("b", { style: `color: ${colour}` }, "● "), `${kind} `);
    return this.isOfThisFile && this.colours.size > 1
      ? [element("p", {}, ...[...this.colours].map(entry))]
      : [];
  },

  draw() {
    byId("front-chart").hidden = !(this.isOfThisFile && this.front.axes.length);
    if (byId("front-chart").hidden) return;
    const { axes, designs } = this.front;
    rebuild(byId("front-key"), () => this.key());
    const now = axes.map(({ name }) => bench.results.measures?.find((it) => it.name === name)?.value ?? NaN);
    const own = now.every(Number.isFinite) && !bench.stale ? [this.pointOf(now, 0)] : [];
    const points = designs.map(({ values }, at) => this.pointOf(values, at + 1));
    if (!points.length) return byId("front").replaceChildren();
    const { middle, size } = extentOf([...points, ...own]);
    const ranges = middle.map((at, axis) =>
      [-1, 1].map((side) => at + side * (Math.max(0.56 * size[axis], 0.01 * Math.abs(at)) || 1)),
    );
    const chart = new Chart("front", ...ranges, FRONT_MARGIN);
    const { best, colours } = this;
    const dots = designs.map((design, at) => {
      const [cx, cy] = chart.at(points[at]);
      const fill = colours.get(design.kind);
      const dot = svgElement("circle", String(design.values) === this.picked ? "picked" : "", {
        cx,
        cy,
        r: design === best ? 6.5 : 4.5,
        fill,
      });
      const figures = axes.map(
        ({ name, factor, label: unit }, place) =>
          `${spaced(name)} ${withUnit(design.values[place] * factor, unit)}`,
      );
      dot.append(
        svgElement(
          "title",
          "",
          {},
          `${design.number ? `Design ${design.number}: ` : ""}${figures.join(", ")}`,
        ),
      );
      // The chart may be drawn again between a press and its release.
      dot.onpointerdown = () => this.pick(design);
      return dot;
    });
    const marker = own
      .map((point) => chart.at(point))
      .flatMap(([x, y]) => [
        polygon("now", [
          [x - 7, y],
          [x, y - 7],
          [x + 7, y],
          [x, y + 7],
        ]),
        label("now", [x + (x > chart.ends[0][1] - 40 ? -34 : 10), y], "now"),
      ]);
    const ticks =
      axes.length > 1 ? chart.ticks(0, 4).map((value) => chart.xLabel(value, formatNumber(value, 5))) : [];
    chart.svg.replaceChildren(...chart.yAxis(), ...ticks, ...dots, ...marker);
  },

  /** Take the design beside the last one taken. */
  pickNext(by) {
    const designs = this.isOfThisFile ? this.front.designs : [];
    const place = designs.findIndex(({ values }) => String(values) === this.picked);
    if (designs.length) this.pick(designs.at((place + by) % designs.length));
  },
};
