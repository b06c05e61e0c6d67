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

const LACKS_LOAD_CASES =
  "This run stored the plain stroke alone. The peaks in the tables cover the load cases too, and are higher. " +
  "Run the study again to see them here.";

const strokeAxisAt = (design, pose) =>
  design.holds.includes(pose) ? HOLD_AT : 100 * design.series.progress[pose];

/** The traces of one curve. One of the `loadCases` has values at the steps and at those cases' peaks alone. */
function curveTraces({ design, name, value, colour, width, dash, loadCases }, unit, shift) {
  const trace = (poses, by) => ({
    x: poses.map((pose) => strokeAxisAt(design, pose) + (design.holds.includes(pose) ? by : 0)),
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
  const stretches = design.stretches().map((poses) => poses.filter((at) => !loadCases || design.cases[at] === "s"));
  const apart = [...(loadCases?.holds === false ? [] : design.holds), ...(loadCases?.peaks ?? [])];
  return [...stretches.map(stretch), { ...trace(apart, shift), mode: "markers", marker, cliponaxis: false }];
}

/**
 * The curves of a design's largest `reaction`, or of its `drive`. With load cases they are the envelope,
 * which for a drive has two sides.
 */
function worstCurves(design, instant, look) {
  const own = instant === "reaction" ? (pose) => design.largestReaction(pose) : (pose) => design.drive(pose);
  if (!design.loaded.length) return [{ ...look, design, value: own }];
  const peaks = [design.instants[instant]].filter((pose) => !design.holds.includes(pose));
  const sides = instant === "reaction" ? ["reaction"] : ["most_drive", "least_drive"];
  return sides.map((side, index) => ({
    ...look,
    design,
    value: (pose) => (design.cases[pose] === "s" ? design.series[`cases ${side}`][pose] : own(pose)),
    loadCases: index ? { holds: false } : { peaks },
  }));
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
  const entries = new Map(curves.map(({ name, colour, dash }) => [name, [dash ? "╍" : "━", colour, name]]));
  showKey(`${id}-key`, [
    ...entries.values(),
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

const envelopeCurves = (design, instant) =>
  design.loaded.length
    ? worstCurves(design, instant, { name: "worst of the load cases", colour: INK, width: 1.2, dash: "dash" })
    : [];

/** The curves of one design's reactions, joint by joint. */
function reactionCurves(design) {
  const joints = groupEqualJoints(design).map((group, index) => ({
    design,
    name: group.join(", "),
    value: (pose) => largest(group.map((joint) => design.reaction(joint, pose))),
    colour: JOINT_COLOURS[index % JOINT_COLOURS.length],
    width: 1.6,
    dash: index > 3 ? "dot" : undefined,
  }));
  return [...joints, ...envelopeCurves(design, "reaction")];
}

/** The curves of one design's efforts, drive by drive. */
function effortCurves(design) {
  const efforts = design.drives.map((name, index) => ({
    design,
    name: design.driveNames[index],
    value: (pose) => design.series[name][pose],
    colour: JOINT_COLOURS[index],
    width: 2,
  }));
  return [...efforts, ...envelopeCurves(design, "drive")];
}

/** Draw the reaction and drive charts: every joint of one design, or the largest reactions of two. */
function drawCurves(shown) {
  const [{ design }] = shown;
  const compared = (instant) =>
    shown.flatMap(({ design, number, pinned }) => {
      const name = `design ${number}${design.loaded.length ? ", over all load cases" : ""}`;
      return worstCurves(design, instant, { name, colour: pinned ? PINNED : INK, width: 2, dash: pinned && "dash" });
    });
  const reactions = shown.length > 1 ? compared("reaction") : reactionCurves(design);
  const drives = shown.length > 1 ? compared("drive") : effortCurves(design);
  const unit = (label, peak) => forceUnit(label, largest(shown.map(({ design }) => design[peak])));
  const peakNotes = (instant) => {
    if (shown.some((entry) => entry.design.lacksLoadCases)) return [LACKS_LOAD_CASES];
    const place = design.peakPlaces[instant];
    const setBy = design.holds.includes(design.instants[instant])
      ? "the holding case"
      : design.caseNames[design.loaded.indexOf(design.instants[instant])];
    if (place) return [`Design ${shown[0].number}'s peak is set ${place}.`];
    return setBy ? [`Design ${shown[0].number}'s peak is set in ${setBy}.`] : [];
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
