// How each kind's search converged.

function drawConvergence(run) {
  const kinds = run.kinds
    .map((kind, index) => ({ ...kind, symbol: symbolOf(index) }))
    .filter((kind) => kind.history.length);
  byId("progress").hidden = !kinds.length;
  const describe = (kind, step) =>
    `${kind.name}, ${step.stage}: ${formatNumber(100 * step.hypervolume)} % after ${formatNumber(step.seconds, 3)} s`;
  const traces = kinds.map((kind) => ({
    x: kind.history.map((step) => step.evaluations),
    y: kind.history.map((step) => 100 * step.hypervolume),
    text: kind.history.map((step) => escapeMarkup(describe(kind, step))),
    hoverinfo: "text",
    mode: "lines+markers",
    line: { color: kind.colour, width: 1.5 },
    marker: {
      symbol: kind.history.map((step) => kind.symbol[0] + (step.stage === "evolve" ? "" : "-open")),
      size: kind.history.map((step) => (step.stage === "evolve" ? 5 : 10)),
    },
    cliponaxis: false,
  }));
  const key = kinds.map((kind) => [kind.symbol[1], kind.colour, kind.label]);
  showKey("convergence-key", [...key, ["○", INK, "after screening or polishing"]]);
  const layout = chartLayout(100, {
    xaxis: chartAxis("evaluations", { exponentformat: "SI", fixedrange: true }),
    yaxis: chartAxis("hypervolume (%)", { fixedrange: true }),
    dragmode: false,
  });
  return Plotly.newPlot("convergence", traces, layout, CHART_OPTIONS);
}
