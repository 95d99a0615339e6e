// The traces, the spectrum and the state curve, as SVG in the pixels of the screen.

import { clock, word } from "./text.js";

export const TRACE_SECONDS = 10;
export const CURVE_MS = 300_000;
export const DECISION_MS = 2000;

const AXIS = 22; // the height of the labels below a plot
const CHARACTER = 7.5; // about the width of one in a label

function add(parent, tag, attributes) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return parent.appendChild(node);
}

const path = (svg, d, kind) => add(svg, "path", { d, class: kind });

function label(svg, text, x, y, anchor, kind = "") {
  const node = add(svg, "text", { x, y, "text-anchor": anchor, class: kind });
  node.textContent = text;
  return node;
}

/** A user's name for a row, cut to the room left of `right`, and whole as its tooltip. */
function rowName(svg, name, right, y, kind = "") {
  const [letters, room] = [[...name], Math.floor(right / CHARACTER)];
  const short = letters.length > room ? `${letters.slice(0, room - 1).join("")}…` : name;
  add(label(svg, short, right - 6, y, "end", `name ${kind}`), "title", {}).textContent = name;
}

function margin(names, width) {
  const longest = Math.max(...names.map((name) => name.length));
  return Math.min((longest + 1) * CHARACTER + 6, width / 4);
}

const linear = (from, to, first, last) => (value) =>
  first + ((value - from) / (to - from)) * (last - first);

/** A line through [x, y] points, broken wherever y is not a number. */
function line(points) {
  let [d, pen] = ["", "M"];
  for (const [x, y] of points) {
    if (Number.isFinite(y)) d += `${pen}${x.toFixed(1)} ${y.toFixed(1)}`;
    pen = Number.isFinite(y) ? "L" : "M";
  }
  return d;
}

/** Empty the plot and set its height. Return its width, which is 0 while it is hidden. */
function cleared(svg, height) {
  svg.replaceChildren();
  svg.setAttribute("height", height);
  return svg.clientWidth;
}

/** Lines at whole multiples of `step`, with as many times of day below them as fit. */
function timeAxis(svg, x, start, end, step, bottom) {
  const every = step * Math.ceil(75 / (x(start + step) - x(start)));
  for (let time = Math.ceil(start / step) * step; time <= end; time += step) {
    path(svg, `M${x(time)} 0V${bottom}`, "grid");
    const fits = x(time) > 30 && x(time) < svg.clientWidth - 30;
    if (time % every === 0 && fits) label(svg, clock(time), x(time), bottom + 12, "middle");
  }
}

function median(samples) {
  const sorted = Float64Array.from(samples.filter(Number.isFinite)).sort();
  return sorted[sorted.length >> 1];
}

/** The lowest and highest of each `size` samples, in their order, so that no spike is lost. */
function* extremes(samples, size) {
  for (let first = 0; first < samples.length; first += size) {
    let [low, high] = [-1, -1];
    for (let at = first; at < Math.min(first + size, samples.length); at++) {
      if (samples[at] === null) continue;
      if (low < 0 || samples[at] < samples[low]) low = at;
      if (high < 0 || samples[at] > samples[high]) high = at;
    }
    if (low < 0) yield [first, NaN];
    else for (const at of low < high ? [low, high] : [high, low]) yield [at, samples[at]];
  }
}

/** `microvolts` is the distance between two rows. */
export function drawTraces(svg, signal, failed, microvolts) {
  const rows = signal?.EEGs ?? [];
  const pitch = Math.max(22, Math.min(70, 480 / rows.length));
  const bottom = rows.length ? (rows.length + 0.5) * pitch : 0;
  const width = cleared(svg, bottom + AXIS);
  if (!width || !rows.length) return;
  const left = margin(signal.Channels.map((name) => `✕ ${name}`), width);
  const right = width - 62;
  const time = (sample) => signal.Timestamp + (1000 * sample) / signal.Rate;
  const end = time(rows[0].length);
  const start = end - 1000 * TRACE_SECONDS;
  const x = linear(start, end, left, right);
  const size = Math.max(1, Math.floor((TRACE_SECONDS * signal.Rate) / (right - left)));
  timeAxis(svg, x, start, end, 1000, bottom);
  rows.forEach((samples, row) => {
    const [name, middle, offset] = [signal.Channels[row], (row + 0.75) * pitch, median(samples)];
    const kind = failed.includes(name) ? "failed" : "";
    // A wild channel is cut off two rows away, or it would cover all the others.
    const y = (value) => middle - pitch * Math.max(-2, Math.min(2, (value - offset) / microvolts));
    const points = [...extremes(samples, size)].map(([at, value]) => [x(time(at)), y(value)]);
    path(svg, line(points), `trace ${kind}`);
    rowName(svg, kind ? `✕ ${name}` : name, left, middle, kind);
  });
  path(svg, `M${right + 6} ${bottom}v${-pitch}`, "scale");
  label(svg, `${microvolts} µV`, right + 11, bottom - pitch / 2, "start");
}

export function drawSpectrum(svg, signal, failed) {
  const [top, bottom, left] = [24, 170, 44];
  const width = cleared(svg, bottom + AXIS);
  const works = (row, at) => !failed.includes(signal.Channels[at]) && row.some((power) => power > 0);
  const rows = signal?.Spectrum.filter(works) ?? [];
  if (!width || !rows.length) return;
  const hertz = signal.Frequencies;
  const mean = hertz.map((_, at) => rows.reduce((sum, row) => sum + row[at], 0) / rows.length);
  // Whole pairs of decades, so that the axis seldom changes.
  const highest = Math.max(4, 2 * Math.ceil(Math.log10(Math.max(...mean)) / 2));
  const lowest = -2;
  const x = linear(0, hertz.at(-1), left, width - 22);
  const y = linear(lowest, highest, bottom, top);
  for (let decade = lowest; decade <= highest; decade += 2 * Math.ceil(highest / 8)) {
    path(svg, `M${left} ${y(decade)}H${width - 22}`, "grid");
    label(svg, decade > 4 ? `1e${decade}` : String(10 ** decade), left - 5, y(decade), "end");
  }
  for (let tick = 0; tick <= hertz.at(-1); tick += 20) {
    path(svg, `M${x(tick)} ${top}V${bottom}`, "grid");
    label(svg, tick + 20 > hertz.at(-1) ? `${tick} Hz` : tick, x(tick), bottom + 12, "middle");
  }
  label(svg, "µV²/Hz", 0, 7, "start");
  const height = (power) => y(Math.max(lowest, Math.min(highest, Math.log10(power ?? NaN))));
  const curve = (row) => line(row.map((power, at) => [x(hertz[at]), height(power)]));
  for (const row of rows) path(svg, curve(row), "channel");
  path(svg, curve(mean), "mean");
}

/** A lane for each state, above the target's probabilities. Time without decisions stays blank. */
export function drawCurve(svg, decisions, states, target, now) {
  const lanes = [...states, ""];
  const top = lanes.length * 17 + 14;
  const bottom = top + 84;
  const width = cleared(svg, bottom + AXIS);
  if (!width || !decisions.length) return;
  const names = lanes.map((state) => state || word("undecided"));
  const left = margin([...names, "100%"], Math.max(width, 400));
  const end = Math.max(now ?? 0, decisions.at(-1).Timestamp);
  const x = linear(end - CURVE_MS, end, left, width - 2);
  const y = linear(0, 100, bottom, top);
  const shown = decisions.filter((each) => each.Timestamp - DECISION_MS >= end - CURVE_MS);
  timeAxis(svg, x, end - CURVE_MS, end, 60_000, bottom);
  lanes.forEach((state, lane) => {
    const middle = lane * 17 + 9;
    const bars = shown
      .filter((each) => each.State === state)
      .map((each) => `M${x(each.Timestamp - DECISION_MS)} ${middle}H${x(each.Timestamp)}`);
    rowName(svg, names[lane], left, middle);
    path(svg, bars.join(""), `lane ${state === target ? "level-1" : state ? "known" : "off"}`);
  });
  for (const tick of [0, 50, 100]) {
    path(svg, `M${left} ${y(tick)}H${width}`, "grid");
    label(svg, `${tick}%`, left - 6, y(tick), "end");
  }
  const steps = (value) =>
    shown.flatMap((each, at) => {
      const [from, to, height] = [each.Timestamp - DECISION_MS, each.Timestamp, y(value(each) ?? NaN)];
      const gap = at > 0 && from - shown[at - 1].Timestamp > DECISION_MS / 2;
      return [...(gap ? [[0, NaN]] : []), [x(from), height], [x(to), height]];
    });
  path(svg, line(steps((each) => (each.Target === target ? each.Transition : null))), "transition");
  path(svg, line(steps((each) => each.Probabilities[target])), "target");
}
