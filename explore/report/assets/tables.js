// The measures and dimensions of the chosen design, beside the pinned one's.

const cell = (...content) => element("td", { className: "number" }, ...content);
const heading = (text, className = "number") => element("th", { scope: "col", className }, text);
const rowHeading = (text, ...more) => element("th", { scope: "row" }, text, ...more);

function fillTable(id, headings, rows) {
  byId(id).replaceChildren(
    element("thead", {}, element("tr", {}, ...headings)),
    element("tbody", {}, ...rows),
  );
}

/** The difference in per cent of `other`; empty if either is negative or mere rounding. */
function percentDifference(own, other) {
  if (own === null || other === null || Math.min(own, other) < 1e-4) return "";
  const percent = (100 * (own - other)) / other;
  return Math.abs(percent) < 0.05 ? "0 %" : `${percent > 0 ? "+" : "−"}${Math.abs(percent).toFixed(1)} %`;
}

/** List the active constraints of each design shown. */
function drawHeldBack(run, shown) {
  byId("holding").hidden = !run.heldBack.some((sentences) => sentences.length);
  const list = ({ row }) =>
    element(
      "div",
      {},
      element("h3", {}, run.title(row)),
      element("ul", {}, ...run.heldBack[row].map((sentence) => element("li", {}, sentence))),
    );
  byId("held-back").replaceChildren(...shown.map(list));
}

function drawTables(run, shown) {
  drawHeldBack(run, shown);
  const compared = shown.length > 1;
  byId("measures").classList.toggle("compared", compared);
  const names = () =>
    shown.map(({ number, pinned }) => heading(`design ${number}`, pinned ? "number pinned" : "number"));
  const known = (quantity) => shown.some(({ row }) => quantity.values[row] !== null);

  const measureRow = (measure) => {
    const cells = shown.map(({ row, number }) => {
      const mark = measure.atLimit.includes(number)
        ? [element("small", { className: "active" }, "at its limit")]
        : [];
      return cell(...mark, withUnit(measure.values[row], measure.unit));
    });
    if (compared) cells.push(cell(percentDifference(...shown.map(({ row }) => measure.values[row]))));
    const limit = element("span", { className: "quiet whole" }, measure.limit);
    const name = rowHeading(`${measure.label} `, limit, element("small", {}, measure.meaning));
    return element("tr", { className: measure.objective ? "strong" : "" }, name, ...cells);
  };
  const against = compared ? [heading(`${shown[0].number} against ${shown[1].number}`)] : [];
  fillTable(
    "measures",
    [heading("measure", ""), ...names(), ...against],
    run.measures.filter(known).map(measureRow),
  );

  const dimensionRow = ({ label, values, unit }) =>
    element("tr", {}, rowHeading(label), ...shown.map(({ row }) => cell(withUnit(values[row], unit, 6))));
  fillTable(
    "dimensions",
    [heading("dimension", ""), ...names()],
    run.dimensions.filter(known).map(dimensionRow),
  );
}
