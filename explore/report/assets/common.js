// Helpers for every part of the page. Text enters it only through `element` and `escapeMarkup`, never as HTML.
"use strict";

const INK = "#1c2430";
const PINNED = "#a3326f";
const SYMBOLS = [
  ["circle", "●"],
  ["square", "■"],
  ["triangle-up", "▲"],
  ["diamond", "◆"],
  ["triangle-down", "▼"],
  ["cross", "✚"],
];
const CHART_OPTIONS = { displayModeBar: false, responsive: true, showTips: false, typesetMath: false };

const byId = (id) => document.getElementById(id);
const largest = (values) => values.reduce((most, value) => Math.max(most, value), -Infinity);
const least = (values) => values.reduce((most, value) => Math.min(most, value), Infinity);
const symbolOf = (kind) => SYMBOLS[kind % SYMBOLS.length];

/** The one of `items` for which `size` is largest. */
const maxBy = (items, size) => items.reduce((found, item) => (size(item) > size(found) ? item : found));

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Escape text for Plotly, which reads tags and links in its labels. */
const escapeMarkup = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

/** The text of a script element that holds gzip in base64. */
async function unpack(id) {
  const text = atob(byId(id).textContent);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

/** A value, rounded as `formatNumber` shows it. */
function asShown(value, digits = 4) {
  if (Math.abs(value) < 1e-4) return +value.toExponential(1);
  return Math.abs(value) < 10 ** digits ? +value.toPrecision(digits) : Math.round(value);
}

function formatNumber(value, digits) {
  if (value === null) return "–";
  const shown = asShown(value, digits);
  return (shown && Math.abs(shown) < 1e-4 ? shown.toExponential(1) : String(shown)).replaceAll("-", "−");
}

function withUnit(value, unit, digits) {
  const text = formatNumber(value, digits);
  return value === null || !unit ? text : unit === "deg" ? `${text}°` : `${text} ${unit}`;
}

const axisTitle = (label, unit) => (unit ? `${label} (${unit})` : label);

/** By SI label, the `factor` and `label` of the unit that the page shows. */
const pageScales = {};
const scaleOf = (unit) => pageScales[unit];

/** The unit and the formatter for forces (N) or moments (N·m) up to `peak`, which sets the decimals. */
function forceUnit(unit, peak) {
  const { factor, label } = scaleOf(unit);
  const places = Math.min(Math.max(3 - Math.floor(Math.log10(peak * factor || 1)), 0), 6);
  return { factor, label, text: (value) => withUnit(+(value * factor).toFixed(places), label) };
}

/** Format a length (m). */
const lengthText = (length) => withUnit(length * scaleOf("m").factor, scaleOf("m").label);

/** The largest of 1, 2, 5, 10, … that is at most `most`. */
function niceStep(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * ([5, 2].find((step) => step * power <= most) ?? 1);
}

/** In SI, the largest value up to `most` that is shown as 1, 2, 5, 10, …. */
function roundBelow(most, unit) {
  const { factor } = scaleOf(unit);
  return niceStep(most * factor) / factor;
}

function chartAxis(title, more = {}) {
  const look = {
    gridcolor: "#eceff2",
    linecolor: "#98a0aa",
    showline: true,
    zeroline: false,
    exponentformat: "none",
  };
  return { title: { text: escapeMarkup(title), standoff: 8, font: { size: 13 } }, ...look, ...more };
}

/** A chart's Plotly layout. Its left margin has room for ticks up to `top`, which may be millions. */
function chartLayout(top, more) {
  const digits = Math.round(top).toLocaleString("en").length;
  const left = top < 1e4 ? 58 : 36 + 7.5 * digits;
  const font = { family: getComputedStyle(document.body).fontFamily, size: 12, color: INK };
  const hoverlabel = { bgcolor: "#fff", bordercolor: "#98a0aa", font, align: "left" };
  return {
    font,
    hoverlabel,
    margin: { l: left, r: 14, t: 8, b: 44 },
    showlegend: false,
    hovermode: "closest",
    ...more,
  };
}

/** Let the drawings and charts scale to the paper, since printing gives them no time to be drawn again. */
function scaleWhilePrinting() {
  const drawings = () => document.querySelectorAll("figure > svg, .main-svg");
  addEventListener("beforeprint", () => {
    for (const svg of drawings()) svg.setAttribute("viewBox", `0 0 ${svg.dataset.size ?? plotSize(svg)}`);
  });
  addEventListener("afterprint", () => drawings().forEach((svg) => svg.removeAttribute("viewBox")));
}

const plotSize = (svg) => `${svg.getAttribute("width") ?? 1} ${svg.getAttribute("height") ?? 1}`;

/** Draw a chart's legend from `[sign, colour, text]`. In HTML it wraps, and leaves the chart its size. */
function showKey(id, entries) {
  const entry = ([sign, colour, text]) =>
    element("span", {}, sign && element("b", { style: `color: ${colour}` }, sign), text);
  byId(id).replaceChildren(...entries.map(entry));
}
