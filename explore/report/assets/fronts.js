// The fronts of all kinds over the cloud. A design is known here by its row in the run's front.

function drawFronts(run, view) {
  const [x, y] = [view.x, view.y];
  const known = run.rows.filter((row) => x.values[row] !== null && y.values[row] !== null);
  const at = (rows) => ({ x: rows.map((row) => x.values[row]), y: rows.map((row) => y.values[row]) });
  const marks = (rows, marker) => ({ ...at(rows), mode: "markers", marker, hoverinfo: "skip" });
  const traces = [];
  const key = [];

  const hasCloud = x.cloud?.length && y.cloud?.length;
  if (hasCloud) traces.push({ ...marks([], { color: "#d5d9de", size: 3 }), x: x.cloud, y: y.cloud });
  run.kinds.forEach((kind, index) => {
    const own = known.filter((row) => run.kindOf[row] === index);
    const rows = own.filter((row) => view.passing.has(row));
    const [symbol, sign] = symbolOf(index);
    const line = { color: kind.colour, width: 1 };
    key.push([sign, kind.colour, kind.knee === null ? `${kind.name}: no feasible design` : kind.label]);
    // The first kind goes on top, since fronts often coincide.
    traces.splice(
      hasCloud ? 1 : 0,
      0,
      marks(
        own.filter((row) => !view.passing.has(row)),
        { symbol, color: kind.colour, size: 5, opacity: 0.16 },
      ),
      { ...at(nonDominated(rows, x, y)), mode: "lines", line, hoverinfo: "skip" },
      {
        ...marks(rows, { symbol, color: kind.colour, size: run.rows.length > 60 ? 5.5 : 8 }),
        name: escapeMarkup(kind.name),
        customdata: rows,
        hoverinfo: "text",
        text: rows.map((row) => hoverText(run, row, [x, y])),
      },
    );
  });
  const knees = known.filter((row) => run.isKnee(row) && view.passing.has(row));
  traces.push(marks(knees, { symbol: "circle-open", color: INK, size: 14, line: { width: 1 } }));
  key.push(["○", INK, "knee"]);
  if (x.drawn !== null && y.drawn !== null) {
    traces.push({ ...marks([], { symbol: "star", color: INK, size: 13 }), x: [x.drawn], y: [y.drawn] });
    key.push(["★", INK, "as drawn"]);
  }
  if (hasCloud) key.push(["•", "#b6bdc6", "other feasible designs"]);

  const shapes = [];
  for (const [measure, own, other] of [
    [x, "x", "y"],
    [y, "y", "x"],
  ]) {
    if (measure.bound === null) continue;
    const seen = measure.bound >= measure.span[0] || (view.outliers && (measure.bound > 0 || !measure.log));
    const ends = {
      [`${own}0`]: measure.bound,
      [`${own}1`]: measure.bound,
      [`${other}0`]: 0,
      [`${other}1`]: 1,
    };
    if (seen)
      shapes.push({
        type: "line",
        ...ends,
        [`${other}ref`]: "paper",
        line: { color: INK, width: 1, dash: "dash" },
      });
    key.push([
      "╌",
      INK,
      `${measure.boundName}, ${withUnit(measure.bound, measure.unit)}${seen ? "" : " (off the axes)"}`,
    ]);
  }

  const layout = chartLayout(largest(y.span.map(Math.abs)), {
    xaxis: frontAxis(x, view.outliers),
    yaxis: frontAxis(y, view.outliers),
    shapes,
    annotations: designLabels(run, view),
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    uirevision: JSON.stringify([x.name, y.name, view.outliers, view.resets]),
  });
  showKey("front-key", key);
  const outside = (measure, row) =>
    measure.values[row] < measure.span[0] || measure.values[row] > measure.span[1];
  const beyond = known.filter((row) => outside(x, row) || outside(y, row)).length;
  byId("outliers").hidden = !beyond && !view.outliers;
  byId("outliers").lastElementChild.textContent = `widen the axes: ${beyond} more`;
  return Plotly.react("front", traces, layout, { ...CHART_OPTIONS, doubleClick: false });
}

/** From left to right, the rows that no other betters in both measures. */
function nonDominated(rows, x, y) {
  const cost = (measure, row) => (measure.maximise ? -1 : 1) * measure.values[row];
  let record = Infinity;
  return [...rows]
    .sort((a, b) => cost(x, a) - cost(x, b) || cost(y, a) - cost(y, b))
    .filter((row) => cost(y, row) <= record && ((record = cost(y, row)), true));
}

function hoverText(run, row, axes) {
  const measures = new Set([...axes, ...run.measures.filter((measure) => measure.objective)]);
  const figures = [...measures].map(
    (measure) => `${measure.label} ${withUnit(measure.values[row], measure.unit)}`,
  );
  return [`<b>${escapeMarkup(run.title(row))}</b>`, ...figures.map(escapeMarkup)].join("<br>");
}

const onAxis = (measure, value) => (measure.log ? Math.log10(value) : value);

function frontAxis(measure, outliers) {
  let range = measure.span.map((end) => onAxis(measure, end));
  if (outliers) {
    const values = [...measure.values, measure.bound].filter((value) => value !== null);
    const all = values.map((value) => onAxis(measure, value)).filter(Number.isFinite);
    const margin = 0.05 * (largest(all) - least(all));
    range = [Math.min(range[0], least(all) - margin), Math.max(range[1], largest(all) + margin)];
  }
  const scale = measure.log ? { type: "log", tickformat: "~g" } : { type: "linear" };
  return chartAxis(axisTitle(measure.label, measure.unit), { ...scale, range });
}

/** The numbers of the chosen and the pinned design, each pointing at its marker. */
function designLabels(run, { x, y, chosen, pinned }) {
  return [
    [pinned, PINNED, 22],
    [chosen, INK, -34],
  ]
    .filter(([row]) => row !== null && x.values[row] !== null && y.values[row] !== null)
    .map(([row, colour, drop]) => ({
      x: onAxis(x, x.values[row]),
      y: onAxis(y, y.values[row]),
      text: String(run.designs[row]),
      ...{ bgcolor: colour, borderpad: 3, font: { color: "#fff", size: 12 } },
      ...{ ax: 30, ay: drop, arrowcolor: colour, arrowwidth: 1.3, arrowhead: 2, standoff: 4 },
    }));
}
