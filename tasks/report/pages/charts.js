"use strict";
// Line and bar charts as SVG, drawn at their real width so that text stays legible on a phone.

const COLOURS = ["#17599a", "#c56a10", "#21724a", "#93368a", "#55626f", "#b3261e"];
const DAY = 864e5;

function element(tag, attributes = {}, ...children) {
  const isHtml = ["div", "span", "i", "b", "small", "option", "tr", "td"].includes(tag);
  const made = isHtml ? document.createElement(tag) : document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function figure(value, decimals, unit = "") {
  if (value == null) return "–";
  const text = value.toLocaleString("en", {minimumFractionDigits: decimals, maximumFractionDigits: decimals});
  return (/[1-9]/.test(text) ? text.replace("-", "−") : text.replace("-", "")) + unit;
}

function extent(lists) {
  let low = Infinity, high = -Infinity;
  for (const list of lists) for (const value of list ?? []) if (value != null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  return low <= high ? [low, high] : [0, 1];
}

function roundTicks(low, high, most, least = 1e-3) {
  const rough = Math.max((high - low) / most, least), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, power < 10 ? 2 : 2.5, 5, 10].find(factor => factor * power >= rough);
  const first = Math.floor(low / step), count = Math.max(Math.ceil(high / step) - first, 1) + 1;
  const decimals = Math.max(0, -Math.floor(Math.log10(step)));
  return Array.from({length: count}, (_, at) => [(first + at) * step, figure((first + at) * step, decimals)]);
}

function dateTicks(low, high, most) {
  const months = [1, 3, 6, 12, 24, 60, 120, 600].find(step => (high - low) / 30.4 / step <= most * (step < 12 ? 0.5 : 1)) ?? 1200;
  const ticks = [], year = new Date(low * DAY).getUTCFullYear(), style = {year: "numeric", timeZone: "UTC"};
  for (let month = Math.floor(year * 12 / months) * months; ; month += months) {
    const date = new Date(Date.UTC(Math.floor(month / 12), month % 12)), day = date / DAY;
    if (day > high) return ticks;
    if (day >= low) ticks.push([day, date.toLocaleDateString("en", months < 12 ? {...style, month: "short"} : style)]);
  }
}

// Each of the `lines` has a name, x, y and labels, and may have lower, upper, notes and its number of finals.
// With `time`, x counts days. `across` and `up` are ranges to include.
function drawChart(box, chart) {
  box.chart = chart;
  const {lines, height, time, bars, unit = "", decimals = bars && !unit ? 0 : 1} = chart, width = box.clientWidth;
  if (!width) return;
  const [first, last] = chart.across ?? spanOf(lines, time);
  const [low, high] = extent([chart.up, chart.zero || bars ? [0] : [], ...lines.flatMap(each => [each.y, each.lower, each.upper])]);
  const levels = roundTicks(low, high, Math.max(height / 38, 3), 10 ** -decimals), [floor, ceiling] = [levels[0][0], levels.at(-1)[0]];
  const [left, right, top, bottom] = [Math.max(decimals > 2 ? 62 : 46, ...levels.map(([, label]) => 7 * label.length + 10)), width - 16, 8, height - 24];
  const x = value => +(left + (right - left) * (value - first) / (last - first || 1)).toFixed(1);
  const y = value => +(bottom - (bottom - top) * (value - floor) / (ceiling - floor)).toFixed(1);
  const svg = element("svg", {viewBox: `0 0 ${width} ${height}`, "aria-hidden": true});

  const {finals = Infinity, x: own} = lines[0];
  if (finals < own.length && time) {
    const from = finals > 0 ? x((own[finals - 1] + own[finals]) / 2) : left;
    svg.append(element("rect", {class: "open", x: from, y: top, width: Math.max(right - from, 0), height: bottom - top}));
  }
  for (const [level, label] of levels) {
    svg.append(element("line", {class: level && level !== floor ? "grid" : "axis", x1: left, x2: right, y1: y(level), y2: y(level)}));
    svg.append(element("text", {x: left - 6, y: y(level) + 4, "text-anchor": "end"}, label + unit));
  }
  for (const [at, label] of (time ? dateTicks : roundTicks)(first, last, (right - left) / 42)) {
    if (at < first || x(at) + 3.6 * label.length > width) continue;
    svg.append(element("line", {class: "axis", x1: x(at), x2: x(at), y1: bottom, y2: bottom + 5}));
    svg.append(element("text", {x: x(at), y: height - 5, "text-anchor": "middle"}, label));
  }
  lines.forEach((line, number) => {
    const marks = bars ? barMarks(line, x, y, (right - left) / line.x.length) : lineMarks(line, x, y, height < 200 ? 1.3 : 2);
    svg.append(element("g", {color: chart.colour ?? COLOURS[number]}, ...marks));
  });
  const legend = lines.length > 1 ? [element("div", {class: "legend"}, ...lines.map((line, number) => keyed(number, line.name)))] : [];
  box.replaceChildren(...legend, svg);
  addReading(box, svg, lines, x, [top, bottom], value => figure(value, decimals, unit));
}

// Periods are drawn at their middles, so half of one is added at each end.
function spanOf(lines, time) {
  return extent(lines.map(({x}) => {
    const half = time ? (x.length > 1 ? (x[1] - x[0]) / 2 + 1 : 183) : 0;
    return [x[0] - half, x.at(-1) + half];
  }));
}

function keyed(number, ...text) {
  return element("div", {}, element("i", {style: `color:${COLOURS[number]}`}), ...text);
}

function barMarks(line, x, y, room) {
  const width = room > 4 ? room * 0.8 : room;
  const bar = (value, at) => value ? `M${x(line.x[at]) - width / 2} ${y(0)}V${y(value)}h${width}V${y(0)}z` : "";
  return [element("path", {class: "bars", d: line.y.map(bar).join("")})];
}

function lineMarks(line, x, y, thickness) {
  const points = (values, from, to) => values.map((value, at) => value == null || at < from || at >= to ? "" : `${x(line.x[at])},${y(value)} `);
  const finals = line.finals ?? line.y.length, marks = [], latest = line.y.length - 1;
  if (line.lower) marks.push(element("polygon", {class: "band", points: [...points(line.lower), ...points(line.upper).reverse()].join("")}));
  marks.push(element("polyline", {class: "line", "stroke-width": thickness, points: points(line.y, 0, finals).join("")}));
  marks.push(element("polyline", {class: "line provisional", "stroke-width": thickness, points: points(line.y, finals - 1).join("")}));
  if (line.finals != null && line.y[latest] != null) {
    marks.push(element("circle", {class: finals > latest ? "final" : "provisional", cx: x(line.x[latest]), cy: y(line.y[latest]), r: thickness + 1.3}));
  }
  return marks;
}

// The values under the pointer, or at a place chosen with the arrow keys.
function addReading(box, svg, lines, x, [top, bottom], show) {
  const cursor = element("line", {class: "axis", y1: top, y2: bottom}), reading = element("div", {class: "reading", role: "status"});
  const nearest = (line, across) => line.x.reduce((best, value, at) => Math.abs(x(value) - across) < Math.abs(x(line.x[best]) - across) ? at : best, 0);
  let chosen = lines[0].x.length - 1;
  function read(place) {
    chosen = Math.max(0, Math.min(place, lines[0].x.length - 1));
    const across = x(lines[0].x[chosen]);
    reading.replaceChildren(...lines.map((line, number) => {
      const at = nearest(line, across), interval = line.lower?.[at] == null ? "" : ` (${show(line.lower[at])} to ${show(line.upper[at])})`;
      return keyed(number, `${line.labels[at]}: `, element("b", {}, show(line.y[at])), interval, line.notes ? `, ${line.notes[at]}` : "");
    }));
    reading.style = across > box.clientWidth / 2 ? "left:52px" : "right:12px";
    for (const end of ["x1", "x2"]) cursor.setAttribute(end, across);
    svg.append(cursor);
    box.append(reading);
  }
  Object.assign(box, {tabIndex: 0, role: "group"});
  box.onpointermove = box.onpointerdown = event => read(nearest(lines[0], event.clientX - box.getBoundingClientRect().left));
  box.onkeydown = event => ["ArrowLeft", "ArrowRight"].includes(event.key) ? read(chosen + (event.key === "ArrowLeft" ? -1 : 1)) : undefined;
  box.onblur = box.onpointerleave = event => event.pointerType === "touch" || [cursor, reading].forEach(each => each.remove());
}

const resizing = new ResizeObserver(changes => requestAnimationFrame(() => {
  for (const {target} of changes) if (target.chart && target.querySelector("svg")?.viewBox.baseVal.width !== target.clientWidth) drawChart(target, target.chart);
}));
for (const box of document.querySelectorAll(".chart")) {
  if (box.dataset.chart) drawChart(box, JSON.parse(box.dataset.chart));
  resizing.observe(box);
}
