// Filters: each keeps the designs whose measure or dimension lies in a range, and those that lack it.

class Filters {
  constructor(run, changed) {
    Object.assign(this, { run, changed, quantities: [...run.measures, ...run.dimensions], lines: new Map() });
  }

  /** Add a line of controls, and return its list of quantities. */
  add({ name, low: from = "", high: to = "" } = {}) {
    const options = this.quantities.map((it, index) => new Option(it.label, index, false, it.name === name));
    const choice = element("select", { ariaLabel: "Filter by" }, ...options);
    const [low, high] = ["At least", "At most"].map((ariaLabel) =>
      element("input", { type: "number", step: "any", ariaLabel }),
    );
    const [unit, note] = [element("span"), element("small")];
    const remove = element("button", { ariaLabel: "Remove this filter" }, "×");
    const line = element("div", { className: "filter" }, choice, low, "to", high, unit, remove, note);
    const describe = () => {
      const { values, digits, ...quantity } = this.quantities[choice.value];
      const known = values.filter((value) => value !== null);
      [low.placeholder, high.placeholder] = [least, largest].map((end) =>
        known.length ? asShown(end(known), digits) : "",
      );
      unit.textContent = quantity.unit;
      note.textContent = `${values.length - known.length} designs have no ${quantity.label}, and stay.`;
      note.hidden = known.length === values.length;
    };
    choice.onchange = () => {
      low.value = high.value = "";
      describe();
      this.changed();
    };
    low.oninput = high.oninput = this.changed;
    remove.onclick = () => {
      this.lines.delete(line);
      line.remove();
      byId("add-filter").focus();
      this.changed();
    };
    [low.value, high.value] = [from, to];
    describe();
    this.lines.set(line, () => ({ name: this.quantities[choice.value].name, low: low.value, high: high.value }));
    byId("filters").append(line);
    return choice;
  }

  /** Each filter's `name`, and its `low` and `high` as typed. */
  list() {
    return [...this.lines.values()].map((read) => read());
  }

  /** Put the filters of a `list` in place of the present ones. */
  restore(filters) {
    this.lines.clear();
    byId("filters").replaceChildren();
    for (const filter of filters) if (this.named(filter.name)) this.add(filter);
  }

  named(name) {
    return this.quantities.find((quantity) => quantity.name === name);
  }

  /** The rows of the designs that pass every filter, exactly or by the figure that is shown. */
  passing() {
    const filters = this.list();
    const passes = (row, { name, low, high }) => {
      const { values, digits } = this.named(name);
      if (values[row] === null) return true;
      const forms = [values[row], asShown(values[row], digits)];
      return (low === "" || largest(forms) >= +low) && (high === "" || least(forms) <= +high);
    };
    return new Set(this.run.rows.filter((row) => filters.every((filter) => passes(row, filter))));
  }
}
