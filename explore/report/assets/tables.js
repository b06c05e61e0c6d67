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

/** How one value differs from another: in per cent if they are of a size, and otherwise in their unit. */
function difference(own, other, { unit, isLimitedAtZero }) {
  if (own === null || other === null) return "";
  const ratio = own / other;
  // Beside a limit of zero, two gaps may be of a size by chance.
  const isOfASize = ratio > 0.1 && ratio < 10 && Math.min(own, other) > 1e-4 && !isLimitedAtZero;
  const sign = own > other ? "+" : "−";
  if (!isOfASize) return own === other ? withUnit(0, unit) : sign + withUnit(Math.abs(own - other), unit);
  const percent = Math.abs(100 * (ratio - 1));
  return percent < 0.05 ? "0 %" : `${sign}${percent.toFixed(1)} %`;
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
    if (compared) cells.push(cell(difference(...shown.map(({ row }) => measure.values[row]), measure)));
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

  const dimensionRow = ({ name, values, unit, digits }) => {
    // Two kinds may give one name to different joints.
    const meanings = shown.map(({ row }) => values[row] !== null && run.kindAt(row).dimensions[name]?.meaning);
    const meaning = element("small", {}, [...new Set(meanings.filter(Boolean))].join("; or "));
    const cells = shown.map(({ row }) => cell(withUnit(values[row], unit, digits)));
    return element("tr", {}, rowHeading(`${name} `, meaning), ...cells);
  };
  fillTable(
    "dimensions",
    [heading("dimension", ""), ...names()],
    run.dimensions.filter(known).map(dimensionRow),
  );
}
