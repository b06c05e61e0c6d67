// Reactions and drive over the stroke. The holding case stands in a band to its left.

const JOINT_COLOURS = [
  "#0072B2",
  "#D55E00",
  "#009E73",
  "#CC79A7",
  "#E69F00",
  "#56B4E9",
  "#8C6D31",
  "#7F7F7F",
  "#6a4c9c",
];
/** Where the holding case stands on the stroke's axis, in per cent. */
const HOLD_AT = -9;

const strokeAxisAt = (design, pose) =>
  design.holds.includes(pose) ? HOLD_AT : 100 * design.series.progress[pose];

function curveTraces({ design, name, value, colour, width, dash }, unit, shift) {
  const trace = (poses, by) => ({
    x: poses.map((pose) => strokeAxisAt(design, pose) + by),
    y: poses.map((pose) => value(pose) * unit.factor),
    text: poses.map((pose) => escapeMarkup(`${name}: ${unit.text(value(pose))}`)),
    name: escapeMarkup(name),
    hoverinfo: "text",
  });
  const marker = { color: colour, size: 7 };
  const stretch = (poses, index) => {
    const leg = design.legs[index];
    const curve = { ...trace(poses, 0), mode: "lines", line: { color: colour, width, dash } };
    // A sweep's poses do not follow each other.
    if (leg?.poses.length === 0) return { ...curve, mode: "markers", marker: { color: colour, size: 4 } };
    if (leg?.poses.length !== 1) return curve;
    // A pose at rest is a level line across its leg.
    return { ...curve, ...trace([poses[0], poses[0]], 0), x: leg.span.map((end) => 100 * end) };
  };
  return [
    ...design.stretches().map(stretch),
    { ...trace(design.holds, shift), mode: "markers", marker },
  ];
}

/** The axis of a job with duties, which names each under its legs, and a band behind every other one. */
function dutyAxis(legs) {
  const duties = [...new Set(legs.map(({ duty }) => duty))].map((name) => {
    const ends = legs.filter(({ duty }) => duty === name).flatMap(({ span }) => span);
    return { name, x0: 100 * least(ends), x1: 100 * largest(ends) };
  });
  return {
    xaxis: chartAxis("duty", {
      range: [0, 100],
      tickvals: duties.map(({ x0, x1 }) => (x0 + x1) / 2),
      ticktext: duties.map(({ name }) => escapeMarkup(name)),
      showgrid: false,
      fixedrange: true,
    }),
    shapes: duties.filter((_, index) => index % 2 === 0).map(({ x0, x1 }) => band(x0, x1)),
  };
}

const band = (x0, x1) => ({
  type: "rect",
  x0,
  x1,
  yref: "paper",
  y0: 0,
  y1: 1,
  fillcolor: "#f0f2f5",
  line: { width: 0 },
  layer: "below",
});

function drawCurveChart(id, title, unit, curves, notes) {
  const holds = curves.some(({ design }) => design.holds.length);
  const shift = (index) => 8 * ((index + 0.5) / curves.length - 0.5);
  const traces = curves.flatMap((curve, index) => curveTraces(curve, unit, shift(index)));
  const ticks = [0, 25, 50, 75, 100];
  const layout = chartLayout(largest(traces.flatMap(({ y }) => y.map(Math.abs))), {
    xaxis: chartAxis("drive travel (% of the stroke)", {
      range: [holds ? 1.7 * HOLD_AT : 0, 100],
      tickvals: [HOLD_AT, ...ticks],
      ticktext: ["hold", ...ticks.map(String)],
      fixedrange: true,
    }),
    yaxis: chartAxis(axisTitle(title, unit.label), {
      rangemode: "tozero",
      zeroline: true,
      zerolinecolor: "#98a0aa",
      fixedrange: true,
    }),
    shapes: holds ? [band(1.7 * HOLD_AT, 0.3 * HOLD_AT)] : [],
    dragmode: false,
    ...(curves[0].design.legs.length ? dutyAxis(curves[0].design.legs) : {}),
  });
  showKey(`${id}-key`, [
    ...curves.map(({ name, colour, dash }) => [dash ? "╍" : "━", colour, name]),
    ...notes.map((note) => ["", INK, note]),
  ]);
  return Plotly.react(id, traces, layout, CHART_OPTIONS);
}

/** Group the joints whose reactions agree within 1 % of the peak, as at a bar's ends, to share one curve. */
function groupEqualJoints(design) {
  const groups = [];
  for (const joint of design.peakJoints) {
    const gap = (other, pose) => Math.abs(design.reaction(joint, pose) - design.reaction(other, pose));
    const group = groups.find(([other]) =>
      design.poses.every((pose) => gap(other, pose) < 0.01 * design.peakReaction),
    );
    if (group) group.push(joint);
    else groups.push([joint]);
  }
  return groups;
}

/** Draw the reaction and drive charts: every joint of one design, or the largest reactions of two. */
function drawCurves(shown) {
  const [{ design }] = shown;
  const curvePerDesign = (value, suffix) =>
    shown.map(({ design, number, pinned }) => ({
      design,
      name: `design ${number}${suffix}`,
      value: (pose) => value(design, pose),
      colour: pinned ? PINNED : INK,
      width: 2,
      dash: pinned ? "dash" : undefined,
    }));
  const joints = groupEqualJoints(design).map((group, index) => ({
    design,
    name: group.join(", "),
    value: (pose) => largest(group.map((joint) => design.reaction(joint, pose))),
    colour: JOINT_COLOURS[index % JOINT_COLOURS.length],
    width: 1.6,
    dash: index > 3 ? "dot" : undefined,
  }));
  const reactions =
    shown.length > 1 ? curvePerDesign((design, pose) => design.largestReaction(pose), ", largest") : joints;
  const drives =
    shown.length > 1 || design.drives.length < 2
      ? curvePerDesign((design, pose) => design.drive(pose), "")
      : design.drives.map((name, index) => ({
          design,
          name: design.driveNames[index],
          value: (pose) => design.series[name][pose],
          colour: JOINT_COLOURS[index],
          width: 2,
        }));
  const unit = (label, peak) => forceUnit(label, largest(shown.map(({ design }) => design[peak])));
  const peakNotes = (instant) => {
    const place = design.peakPlaces[instant];
    const setBy = place ? [`Design ${shown[0].number}'s peak is set ${place}.`] : [];
    if (design.loadCases)
      return [...setBy, "This is the plain stroke. The published peak covers the load cases too."];
    return design.holds.includes(design.instants[instant])
      ? [`The holding case sets design ${shown[0].number}'s peak.`]
      : setBy;
  };
  const excludedNotes = design.excluded.length ? [`The peak leaves out ${design.excluded.join(", ")}.`] : [];
  const driveTitle = design.driveUnit === "N" ? "drive force" : "drive torque";
  return Promise.all([
    drawCurveChart("reaction", "reaction", unit("N", "peakReaction"), reactions, [
      ...peakNotes("reaction"),
      ...excludedNotes,
    ]),
    drawCurveChart("drive", driveTitle, unit(design.driveUnit, "peakDrive"), drives, peakNotes("drive")),
  ]);
}

/** Move both charts' cursors to a pose. They lie over the charts, so that playing redraws no chart. */
function moveCursors(design, pose) {
  for (const chart of [byId("reaction"), byId("drive")]) {
    const { margin, xaxis } = chart.layout;
    const share = (strokeAxisAt(design, pose) - xaxis.range[0]) / (xaxis.range[1] - xaxis.range[0]);
    const left = `calc(${margin.l}px + (100% - ${margin.l + margin.r}px) * ${share})`;
    Object.assign(chart.nextElementSibling.style, { left, top: `${margin.t}px`, bottom: `${margin.b}px` });
  }
}
