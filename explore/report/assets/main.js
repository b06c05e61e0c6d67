// What the reader has chosen, and the controls that change it.

const STROKE_MILLISECONDS = 4000;

class Report {
  constructor(run, stored) {
    Object.assign(pageScales, run.scales);
    run.rows = run.designs.map((_, row) => row);
    run.kindAt = (row) => run.kinds[run.kindOf[row]];
    run.isKnee = (row) => run.kindAt(row).knee === run.designs[row];
    run.title = (row) => `Design ${run.designs[row]}, ${run.kindAt(row).name}`;
    this.view = { outliers: false, resets: 0 };
    Object.assign(this, { run, stored, playing: null, filters: new Filters(run, () => this.filter()) });
  }

  /** Show what the address holds, or else the verdict's design. */
  async showAddress() {
    const { run, view } = this;
    const [x, y] = run.axes.map((name) => run.measures.find((measure) => measure.name === name));
    const wanted = readAddress(run);
    Object.assign(view, { x, y, chosen: run.designs.indexOf(run.chosen), instant: "reaction" }, wanted.view);
    this.filters.restore(wanted.filters);
    view.passing = this.filters.passing();
    for (const axis of ["x", "y"]) byId(`axis-${axis}`).value = run.measures.indexOf(view[axis]);
    await drawFronts(run, view);
    await this.choose(view.chosen);
  }

  remember() {
    writeAddress(this.run, this.view, this.filters.list());
  }

  async start() {
    const { run, view } = this;
    for (const axis of ["x", "y"]) {
      const select = byId(`axis-${axis}`);
      select.append(...run.measures.map((measure, index) => new Option(measure.label, index)));
      select.onchange = () => {
        drawFronts(run, Object.assign(view, { [axis]: run.measures[select.value] }));
        this.remember();
      };
    }
    await this.showAddress();
    await drawConvergence(run);
    byId("front").on("plotly_click", ({ points }) => this.choose(points[0].customdata));
    // Plotly's own reset would go back to the ranges of the first two measures.
    byId("front").on("plotly_doubleclick", () =>
      drawFronts(run, Object.assign(view, { resets: view.resets + 1 })),
    );
    byId("show-outliers").onchange = ({ target }) =>
      drawFronts(run, Object.assign(view, { outliers: target.checked }));
    byId("add-filter").onclick = () => this.filters.add().focus();
    byId("design").onchange = ({ target }) => this.choose(run.designs.indexOf(+target.value));
    byId("previous").onclick = () => this.step(-1);
    byId("next").onclick = () => this.step(1);
    byId("pin").onclick = () => this.pin();
    byId("download").onclick = () => this.download();
    byId("play").onclick = () => (this.playing ? this.pause() : this.play());
    byId("scrubber").oninput = ({ target }) => this.goTo(target.value / target.max);
    byId("scrubber").onchange = () => this.remember();
    byId("arrows").onchange = byId("outlines").onchange = () => this.drawPose();
    for (const button of document.querySelectorAll("[data-instant]"))
      button.onclick = () => {
        this.goTo(button.dataset.instant);
        this.remember();
      };
    this.linkVerdict();
    new ResizeObserver(() => this.drawPose()).observe(byId("stages"));
    addEventListener("resize", () => this.drawParts());
    addEventListener("hashchange", () => this.showAddress());
    keepAddressOnLinks();
    scaleWhilePrinting();
  }

  /** Make each design number in the verdict a button that shows that design. */
  linkVerdict() {
    for (const sentence of document.querySelectorAll(".sentence")) {
      const parts = sentence.textContent.split(/(?<=[Dd]esign )(\d+(?:'s)?)/).map((part, index) => {
        const number = Number.parseInt(part);
        if (index % 2 === 0 || !this.run.designs.includes(number)) return part;
        const button = element("button", { className: "link", ariaLabel: `Show design ${number}` }, part);
        button.dataset.design = number;
        return button;
      });
      sentence.replaceChildren(...parts);
    }
    for (const button of document.querySelectorAll("[data-design]")) {
      button.onclick = () => {
        this.choose(this.run.designs.indexOf(+button.dataset.design));
        byId("design").focus({ preventScroll: true });
        byId("viewer").scrollIntoView({ block: "nearest" });
      };
    }
  }

  /** Show the design of this row, beside the pinned one if there is one. */
  choose(row) {
    const { run, view } = this;
    view.chosen = row;
    const rows = view.pinned === null || view.pinned === row ? [row] : [row, view.pinned];
    this.shown = rows.map((row, index) => {
      const number = run.designs[row];
      return {
        row,
        number,
        pinned: index > 0,
        design: this.stored[number] && new Design(this.stored[number]),
      };
    });
    this.shownWithPoses = this.shown.filter(({ design }) => design);
    byId("pinned").hidden = rows.length < 2;
    byId("pin").textContent = view.pinned === null ? "Pin to compare" : `Unpin ${run.designs[view.pinned]}`;
    byId("download").disabled = !this.shown[0].design;
    byId("curves").hidden = !this.shownWithPoses.length;
    for (const control of [byId("play"), byId("scrubber"), ...byId("instants").querySelectorAll("button")])
      control.disabled = !this.shownWithPoses.length;
    document.querySelector("[data-instant=hold]").hidden = !this.shownWithPoses.some(
      ({ design }) => design.holds.length,
    );
    this.shown.forEach((entry) => this.caption(entry));
    byId("outlines").parentElement.hidden = !this.shownWithPoses.some(({ design }) => design.stack);
    this.drawParts();
    this.remember();
    this.list();
    drawTables(run, this.shown);
    const flagged = Plotly.relayout("front", { annotations: designLabels(run, view) });
    const charts = Promise.all([flagged, this.shownWithPoses.length && drawCurves(this.shownWithPoses)]);
    this.drawPose();
    return charts;
  }

  /** Draw the stack and the dimensions of each design shown. */
  drawParts() {
    ["", "pinned-"].forEach((prefix, index) => {
      const { design, number, row } = this.shown[index] ?? {};
      drawStack(byId(`${prefix}stack`), design, number);
      const figure = byId(`${prefix}drawing`);
      figure.hidden = !design;
      if (!design) return;
      const quantities = [...this.run.measures, ...this.run.dimensions].filter((it) => it.values[row] !== null);
      const marked = Object.entries(this.run.kindAt(row).dimensions)
        .filter(([name]) => quantities.some((quantity) => quantity.name === name))
        .map(([name, mark]) => ({ name, ...mark }));
      figure.querySelector("figcaption").textContent = `Design ${number} at its start`;
      figure.querySelector("svg").ariaLabel = `The dimensions of design ${number}`;
      drawDimensions(figure, design, marked);
    });
    const [{ design, number }] = this.shown;
    byId("unsized").hidden = !design || Boolean(design.stack);
    byId("unsized").querySelector("code").textContent = `assur4 size . --design ${number}`;
  }

  caption({ row, number, pinned, design }) {
    const figure = byId(pinned ? "pinned" : "chosen");
    const waiting = !pinned && row === this.view.pinned ? " (pinned: now choose another)" : "";
    figure.querySelector("figcaption").textContent = this.run.title(row) + (pinned ? " (pinned)" : waiting);
    figure.querySelector("svg").ariaLabel = `${this.run.title(row)}, to scale`;
    if (design) return;
    figure.querySelector("svg").replaceChildren();
    figure.querySelector(".readout").textContent =
      `This page had no room for its motion. For its file, run in this folder:\nassur4 export . --design ${number} --out design.toml`;
  }

  /** Fill the drop-down list with the designs that pass the filters, and the chosen one in any case. */
  list() {
    const { run, view } = this;
    const objectives = run.measures.filter((measure) => measure.objective);
    const option = (row) => {
      const figures = objectives.map((measure) => withUnit(measure.values[row], measure.unit)).join(", ");
      const note = !view.passing.has(row) ? " (filtered out)" : run.isKnee(row) ? " (knee)" : "";
      return new Option(
        `${run.designs[row]}: ${figures}${note}`,
        run.designs[row],
        false,
        row === view.chosen,
      );
    };
    this.listed = run.rows.filter((row) => view.passing.has(row) || row === view.chosen);
    const groups = run.kinds.map((kind, index) =>
      element(
        "optgroup",
        { label: kind.label },
        ...this.listed.filter((row) => run.kindOf[row] === index).map(option),
      ),
    );
    byId("design").replaceChildren(...groups.filter((group) => group.children.length));
    const all = view.passing.size === run.rows.length;
    byId("count").textContent = all
      ? "Click a design to see it move."
      : `${view.passing.size} of ${run.rows.length} designs pass the filters.`;
  }

  filter() {
    this.view.passing = this.filters.passing();
    this.list();
    this.remember();
    drawFronts(this.run, this.view);
  }

  step(by) {
    this.choose(this.listed.at((this.listed.indexOf(this.view.chosen) + by) % this.listed.length));
  }

  pin() {
    this.view.pinned = this.view.pinned === null ? this.view.chosen : null;
    this.choose(this.view.chosen);
  }

  download() {
    const [{ design, number }] = this.shown;
    const href = URL.createObjectURL(new Blob([design.file], { type: "application/toml" }));
    element("a", {
      href,
      download: `${this.run.name.replace(/[^\p{L}\p{N}-]+/gu, "_").slice(0, 60)}-design-${number}.toml`,
    }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  }

  drawPose() {
    const { instant } = this.view;
    const together = this.shownWithPoses.map(({ design }) => design);
    const shows = { arrows: byId("arrows").checked, outlines: byId("outlines").checked };
    for (const { design, pinned } of this.shownWithPoses)
      drawMechanism(byId(pinned ? "pinned" : "chosen"), design, design.poseAt(instant), together, shows);
    for (const button of document.querySelectorAll("[data-instant]"))
      button.ariaPressed = button.dataset.instant === instant;
    if (!together.length) return;
    const [design, scrubber] = [together[0], byId("scrubber")];
    const pose = design.poseAt(instant);
    const held = design.holds.includes(pose);
    this.progress = held ? 0 : design.series.progress[pose];
    scrubber.max = design.steps.length - 1;
    scrubber.value = Math.round(this.progress * scrubber.max);
    scrubber.ariaValueText = byId("position").value = held ? "hold" : `${Math.round(100 * this.progress)} %`;
    moveCursors(design, pose);
  }

  goTo(instant) {
    this.pause();
    this.view.instant = instant;
    this.drawPose();
  }

  play() {
    const began = performance.now() - this.progress * STROKE_MILLISECONDS;
    const frame = () => {
      const steps = +byId("scrubber").max;
      const instant = Math.round((((performance.now() - began) / STROKE_MILLISECONDS) % 1) * steps) / steps;
      if (instant !== this.view.instant) {
        this.view.instant = instant;
        this.drawPose();
      }
      this.playing = requestAnimationFrame(frame);
    };
    byId("play").textContent = "Pause";
    frame();
  }

  pause() {
    cancelAnimationFrame(this.playing);
    this.playing = null;
    byId("play").textContent = "Play";
  }
}

async function openReport() {
  const status = byId("status");
  status.textContent = "Drawing the charts…";
  try {
    const [plotly, run, stored] = await Promise.all(
      ["plotly", "overview", "details"].map((name) => unpack(`packed-${name}`)),
    );
    document.head.append(element("script", { textContent: plotly }));
    await new Report(JSON.parse(run), JSON.parse(stored)).start();
    status.hidden = true;
  } catch (error) {
    status.textContent = `The charts could not be drawn (${error.message}). They need a browser from 2023 or later.`;
    throw error;
  }
}

openReport();
