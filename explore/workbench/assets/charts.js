// The report's curves in plain SVG, which is quick enough to follow a drag.
"use strict";

const CHART_MARGIN = { left: 44, right: 10, top: 6, bottom: 18 };

/** A chart's frame: its grid and ticks, and the function from values to pixels. */
class Chart {
  constructor(id, xRange, yRange, margin = CHART_MARGIN) {
    this.svg = byId(id);
    this.ranges = [xRange, yRange];
    const { clientWidth: width, clientHeight: height } = this.svg;
    this.ends = [
      [margin.left, width - margin.right],
      [height - margin.bottom, margin.top],
    ];
  }

  at(point) {
    return point.map((value, axis) => {
      const [[low, high], [first, last]] = [this.ranges[axis], this.ends[axis]];
      return first + ((value - low) / (high - low || 1)) * (last - first);
    });
  }

  ticks(axis, most) {
    const [low, high] = this.ranges[axis];
    return multiples(niceStep((2.2 * (high - low)) / most || 1), low, high);
  }

  yAxis() {
    return this.ticks(1, 5).flatMap((value) => {
      const y = this.at([0, value])[1];
      return [
        polyline(
          "grid",
          this.ends[0].map((x) => [x, y]),
        ),
        label("tick", [this.ends[0][0] - 4, y], formatNumber(value, 5)),
      ];
    });
  }

  xLabel(value, text) {
    return label("", [this.at([value, 0])[0], this.ends[1][0] + 9], text);
  }
}

/** The marks of a trace of `curveTraces`. */
function traceMarks(chart, { x, y, mode, line, marker }) {
  const points = x.map((along, at) => chart.at([along, y[at]]));
  if (mode === "markers")
    return points.map((point) =>
      svgElement("circle", "", { cx: point[0], cy: point[1], r: marker.size / 2, fill: marker.color }),
    );
  const dashes = { dash: "5 3", dot: "2 2" }[line.dash] ?? "none";
  return [
    svgElement("polyline", "curve", {
      points: pointList(points),
      stroke: line.color,
      "stroke-width": line.width,
      "stroke-dasharray": dashes,
    }),
  ];
}

function strokeAxis(chart, design) {
  if (!design.legs.length) {
    const hold = design.holds.length ? [chart.xLabel(HOLD_AT, "hold")] : [];
    return [
      ...hold,
      ...(hold.length ? [50] : [0, 50]).map((share) => chart.xLabel(share, `${share} %`)),
      chart.xLabel(96, "100 %"),
    ];
  }
  const { xaxis, shapes } = dutyAxis(design.legs);
  const duties = [...new Set(design.legs.map(({ duty }) => duty))];
  return [
    ...shapes.map(({ x0, x1 }) =>
      polygon(
        "band",
        box((x, y) => chart.at([x, y]), x0, x1, ...chart.ranges[1]),
      ),
    ),
    ...duties.map((duty, at) => chart.xLabel(xaxis.tickvals[at], duty)),
  ];
}

function drawLiveChart(id, title, unit, curves) {
  const [{ design }] = curves;
  const traces = curves.flatMap((curve) => curveTraces(curve, unit, 0));
  const values = [0, ...traces.flatMap(({ y }) => y)];
  const chart = new Chart(
    id,
    [design.holds.length ? 1.7 * HOLD_AT : 0, 100],
    [1.04 * least(values), 1.04 * largest(values) || (least(values) ? 0 : 1)],
  );
  const cursor =
    bench.pose === null
      ? []
      : [
          polyline(
            "cursor",
            chart.ranges[1].map((y) => chart.at([strokeAxisAt(design, bench.pose), y])),
          ),
        ];
  chart.svg.replaceChildren(
    ...strokeAxis(chart, design),
    ...chart.yAxis(),
    ...traces.flatMap((trace) => traceMarks(chart, trace)),
    ...cursor,
  );
  const entries = new Map(curves.map(({ name, colour, dash }) => [name, [dash ? "╍" : "━", colour, name]]));
  showKey(`${id}-key`, [["", INK, axisTitle(title, unit.label)], ...entries.values()]);
}

function drawLiveCharts() {
  const { design } = bench.results;
  if (!design)
    return ["reaction", "drive", "reaction-key", "drive-key"].forEach((id) => byId(id).replaceChildren());
  const other = otherDesign().results?.design;
  const saved = JSON.stringify(other?.legs) === JSON.stringify(design.legs) ? other : null;
  const look = { name: baseName(), colour: PINNED, width: 1.3, dash: "dash" };
  const savedDrives =
    saved?.driveUnit === design.driveUnit ? effortCurves(saved).map((curve) => ({ ...curve, ...look })) : [];
  drawLiveChart("reaction", "Reactions", forceUnit("N", design.peakReaction), [
    ...reactionCurves(design),
    ...(saved ? worstCurves(saved, "reaction", look) : []),
  ]);
  drawLiveChart(
    "drive",
    design.driveUnit === "N" ? "Drive force" : "Drive torque",
    forceUnit(design.driveUnit, design.peakDrive),
    [...effortCurves(design), ...savedDrives],
  );
}
