// A design's stack, edge on: a band for each plane between the walls, a column for each pin. Not to scale.
// Of a symmetric stack, one half is drawn.

const STACK = { wall: 22, row: 32, bar: 9, left: 62, right: 0, column: 200 };

/** The first and the last column of a body, among pins in this `order`. */
function columnsOf(body, order) {
  const own = order.flatMap((pin, column) => (pin.joins.includes(body.key) ? column : []));
  return own.length ? [own[0], own.at(-1)] : [order.length - 1, order.length - 1];
}

/** How hard the diagram is to read: bars that overlap, pins that cross a bar, and long bars. */
function clutterScore({ bodies }, order) {
  let total = 0;
  for (const body of bodies) {
    const [low, high] = columnsOf(body, order);
    const crosses = ({ span, joins }) =>
      span[0] <= body.plane && body.plane <= span[1] && !joins.includes(body.key);
    const overlaps = (other) => {
      const [start, end] = columnsOf(other, order);
      return other !== body && other.plane === body.plane && start <= high && low <= end;
    };
    const faults = order.slice(low, high).filter(crosses).length + bodies.filter(overlaps).length;
    total += high - low + 10 * faults;
  }
  return total;
}

/** The pins from left to right. Runs of them are moved or turned round for as long as that helps. */
function pinOrder(stack) {
  for (let order = stack.pins; ; ) {
    const others = order.flatMap((_, from) =>
      order.slice(from).flatMap((_, more) => {
        const [run, rest] = [order.slice(from, from + more + 1), order.toSpliced(from, more + 1)];
        return [run, run.toReversed()].flatMap((moved) =>
          Array.from({ length: rest.length + 1 }, (_, to) => rest.toSpliced(to, 0, ...moved)),
        );
      }),
    );
    const scored = [order, ...others].map((other) => [other, clutterScore(stack, other)]);
    const [found] = maxBy(scored, ([, score]) => -score);
    if (found === order) return order;
    order = found;
  }
}

/** Each body's row, and each plane's first. Bodies of one plane share a row unless their bars overlap. */
function stackRows({ bodies, layers }, order) {
  const [rows, firsts] = [new Map(), [0]];
  for (let plane = 1; plane <= layers; plane++) {
    const own = bodies
      .filter((body) => body.plane === plane)
      .map((body) => [body, ...columnsOf(body, order)]);
    const ends = [];
    for (const [body, low, high] of own.sort((a, b) => a[1] - b[1])) {
      const free = ends.findIndex((end) => end < low);
      const row = free < 0 ? ends.length : free;
      ends[row] = high;
      rows.set(body, firsts.at(-1) + row);
    }
    firsts.push(firsts.at(-1) + ends.length);
  }
  return { rows, firsts };
}

function stackInWords({ layers, bodies, pins, symmetric }) {
  const on = (plane) => bodies.filter((body) => body.plane === plane).map((body) => body.name);
  const held = { both: "in both walls", split: "a stub in each wall" };
  return [
    ...(symmetric ? ["Plane 1 is the mid-plane, and each other holds pairs."] : []),
    ...Array.from({ length: layers }, (_, index) => `Plane ${index + 1}: ${on(index + 1).join(", ")}.`),
    ...pins
      .filter((pin) => pin.wall)
      .map((pin) => `Shaft ${pin.name} is ${held[pin.wall] ?? `in the ${pin.wall} wall`}.`),
  ].join(" ");
}

/** Draw design `number`'s stack into a figure, or hide that if it has none. */
function drawStack(figure, design, number) {
  const stack = design?.stack;
  figure.hidden = !stack;
  if (!stack) return;
  const svg = figure.querySelector("svg");
  const order = (stack.order ??= pinOrder(stack));
  const { rows, firsts } = stackRows(stack, order);
  const { width } = svg.getBoundingClientRect();
  const pitch = Math.min((width - STACK.left - STACK.right) / order.length, STACK.column);
  const [right, front] = [STACK.left + pitch * order.length, STACK.wall + STACK.row * firsts.at(-1)];
  const x = (column) => STACK.left + pitch * (column + 0.5);
  const y = (row) => STACK.wall + STACK.row * row;
  const middle = (body) => y(rows.get(body) + 0.66);
  const block = (role, left, top, end, bottom) =>
    svgElement("rect", role, { x: left, y: top, width: end - left, height: bottom - top, rx: 1.5 });
  const marks = [
    stack.symmetric
      ? svgElement("line", "mirror", { x1: STACK.left, x2: right, y1: STACK.wall, y2: STACK.wall })
      : block("wall", STACK.left, STACK.wall - 8, right, STACK.wall),
    block("wall", STACK.left, front, right, front + 8),
    label("legend", [0, STACK.wall - 5], stack.symmetric ? "mid-plane" : "back wall"),
    label("legend", [0, front + 5], stack.symmetric ? "wall" : "front wall"),
  ];
  firsts.slice(1).forEach((end, index) => {
    if (index % 2 === 0) marks.unshift(block("band", STACK.left, y(firsts[index]), right, y(end)));
    marks.push(label("legend", [0, y((firsts[index] + end) / 2)], `plane ${index + 1}`));
  });
  const names = [];
  for (const body of stack.bodies) {
    const [low, high] = columnsOf(body, order);
    const [level, half] = [middle(body), Math.min(14, 0.42 * pitch)];
    const [top, bottom] = [level - STACK.bar / 2, level + STACK.bar / 2];
    marks.push(block(`body ${body.role}`, x(low) - half, top, x(high) + half, bottom));
    names.push(label("name", [x(low + (high > low ? 0.5 : 0)), level - 12], body.name));
  }
  const joinedBy = (pin) => stack.bodies.filter((body) => pin.joins.includes(body.key));
  for (const pin of order.filter(({ sheave_of }) => sheave_of !== null)) {
    // It is drawn round its shaft, unless another pin's column lies between them.
    const column = order.indexOf(pin);
    const ends = columnsOf({ key: pin.sheave_of }, order);
    const [low, high] = ends[1] - ends[0] === 1 ? ends : [column, column];
    const levels = joinedBy(pin).map(middle);
    if (stack.symmetric) levels.push(STACK.wall + 5);
    marks.push(block("sheave", x(low) - 8, least(levels) - 5, x(high) + 8, largest(levels) + 5));
    names.push(label("name", [x((low + high) / 2), (least(levels) + largest(levels)) / 2], "eccentric"));
  }
  order.forEach((pin, column) => {
    const joined = joinedBy(pin);
    // An eccentric's shaft runs on through planes on which it joins nothing.
    const isBare = (end) => end > 0 && end <= stack.layers && joined.every(({ plane }) => plane !== end);
    const levels = pin.span.filter(isBare).map((end) => y(firsts[end - 1] + 0.66));
    levels.push(...joined.map(middle));
    if (pin.wall) levels.push(pin.wall === "back" ? STACK.wall - 3 : front + 3);
    if (stack.symmetric && pin.wall !== "split") levels.push(STACK.wall + 5);
    const [role, at] = [pin.wall ? "shaft" : "span", x(column)];
    if (pin.sheave_of === null)
      marks.push(block(role, at - 2, least(levels) - 5, at + 2, largest(levels) + 5));
    marks.push(...joined.map((body) => circle("held", [at, middle(body)], 2.6)));
    marks.push(label("pin-name", [at, 6], pin.name));
  });
  svg.style.height = `${front + 12}px`;
  svg.dataset.size = `${width} ${front + 12}`;
  svg.ariaLabel = stackInWords(stack);
  svg.replaceChildren(...marks, ...names);
  figure.querySelector("figcaption").textContent =
    `Stack of design ${number}: ${stack.layers} layer${stack.layers === 1 ? "" : "s"}, seen edge on` +
    (stack.symmetric ? ". Plane 1 is in the middle, and the others are mirrored in it" : "");
  const sizes = order.map(({ name, diameter }) => element("span", {}, `${name} Ø ${lengthText(diameter)}`));
  figure.querySelector(".sizes").replaceChildren("Pins:", ...sizes);
  figure.querySelector("code").textContent = `assur4 size . --design ${number}`;
  const caution = figure.querySelector(".caution");
  caution.textContent = stack.cautions.map((text) => `Caution: ${text}`).join(" ");
  caution.hidden = !stack.cautions.length;
}
