// Filters: each keeps the designs whose measure or dimension lies in a range.

class Filters {
  constructor(run, changed) {
    Object.assign(this, { run, changed, quantities: [...run.measures, ...run.dimensions], tests: new Set() });
  }

  add() {
    const options = this.quantities.map((quantity, index) => new Option(quantity.label, index));
    const choice = element("select", { ariaLabel: "Filter by" }, ...options);
    const [low, high] = ["At least", "At most"].map((ariaLabel) =>
      element("input", { type: "number", step: "any", ariaLabel }),
    );
    const unit = element("span");
    const remove = element("button", { ariaLabel: "Remove this filter" }, "×");
    const line = element("div", { className: "filter" }, choice, low, "to", high, unit, remove);
    const test = (row) => {
      const value = this.quantities[choice.value].values[row];
      const meets = (input, sign) =>
        input.value === "" || (value !== null && sign * (value - input.valueAsNumber) >= 0);
      return meets(low, 1) && meets(high, -1);
    };
    choice.onchange = () => {
      const quantity = this.quantities[choice.value];
      const values = quantity.values.filter((value) => value !== null);
      [low.placeholder, high.placeholder] = [least, largest].map((end) =>
        values.length ? formatNumber(end(values)) : "",
      );
      low.value = high.value = "";
      unit.textContent = quantity.unit;
      this.changed();
    };
    low.oninput = high.oninput = this.changed;
    remove.onclick = () => {
      this.tests.delete(test);
      line.remove();
      byId("add-filter").focus();
      this.changed();
    };
    this.tests.add(test);
    byId("filters").append(line);
    choice.onchange();
    choice.focus();
  }

  /** The rows of the designs that pass every filter. */
  passing() {
    return new Set(this.run.rows.filter((row) => [...this.tests].every((test) => test(row))));
  }
}
