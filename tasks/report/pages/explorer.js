"use strict";
// The charts of published indexes, and the controls that choose among them.

const published = new Map(JSON.parse(document.getElementById("published").textContent).map(series => [series.name, series]));
const control = name => document.getElementById(name);
const areaName = area => area === "all" ? "Whole market" : area;
const FLAGS = {t: ", thin", i: ", imputed", " ": ""};
let kept = [];

function indexLine({series: name, area, component}) {
  const series = published.get(name), index = series.indexes.find(each => each.area === area && each.component === component);
  const own = list => list.slice(index.from, index.from + index.y.length), finals = Math.max(series.finals - index.from, 0);
  const change = lag => index.y.map((value, at) => at < lag ? null : 100 * (value / index.y[at - lag] - 1));
  const status = index.y.map((_, at) => (at < finals ? "final" : "provisional") + FLAGS[index.flags[at]]);
  return {
    ...index, finals, status, x: own(series.x), labels: own(series.labels), onPeriod: change(1), onYear: change(series.perYear),
    prices: index.y.map((value, at) => index.price && at >= index.pricedFrom ? value * index.price : null),
    name: `${name}: ${areaName(area)}${component === "property" ? "" : `, ${component}`}`,
    notes: status.map((text, at) => `${figure(index.sales[at], 0)} sales, ${text}`),
  };
}

function since(line, day) {
  const found = line.x.findIndex(middle => middle >= day), from = found < 0 ? line.x.length - 1 : found;
  const parts = Object.entries(line).map(([name, value]) => [name, Array.isArray(value) ? value.slice(from) : value]);
  return {...Object.fromEntries(parts), finals: Math.max(line.finals - from, 0)};
}

function offer(select, values, wanted, name = value => value) {
  select.replaceChildren(...values.map(value => element("option", {value}, name(value))));
  select.value = values.includes(wanted) ? wanted : values[0];
  select.parentElement.hidden = values.length < 2;
  return select.value;
}

function choose(series = control("series").value, area = control("area").value) {
  const {indexes} = published.get(offer(control("series"), [...published.keys()], series));
  const areas = [...new Set(indexes.map(each => each.area))].filter(each => each !== "all");
  area = offer(control("area"), ["all", ...areas.sort(new Intl.Collator(undefined, {numeric: true}).compare)], area, areaName);
  const parts = indexes.filter(each => each.area === area).map(each => each.component);
  const choice = {series, area, component: offer(control("component"), [...new Set(["property", ...parts])], control("component").value)};
  const others = kept.filter(each => JSON.stringify(each) !== JSON.stringify(choice)).slice(1 - COLOURS.length);
  control("keep").onclick = () => { kept = [...others, choice]; choose(); };
  control("keep").textContent = others.length < kept.length ? "Kept; now choose another" : "Keep to compare";
  control("clear").hidden = !kept.length;
  showChosen([choice, ...others].map(indexLine));
}

function showChosen(whole) {
  const [own] = whole, measure = control("measure").value, isChange = measure === "year";
  const from = Math.max(...whole.map(line => line.x.at(-1))) - 365.25 * control("years").value;
  const lines = whole.map(line => since(line, from)).map((line, number) => ({
    ...line, y: {index: line.y, year: line.onYear, price: line.prices}[measure], ...(measure !== "index" || number ? {lower: null, upper: null} : {}),
  }));
  const across = spanOf(lines, true), priceDecimals = own.prices.at(-1) < 1000 ? 2 : 0;
  const units = {index: `${own.labels[0]} = 100`, year: "change on the year", price: own.price ? "typical price" : "has no typical price"}[measure];
  control("caption").replaceChildren(`${own.name} `, element("small", {class: "unbroken"}, units));
  drawChart(control("index-chart"), {lines, across, time: true, height: 340, zero: isChange, unit: isChange ? "%" : "", decimals: measure === "price" ? priceDecimals : 1});
  const sales = {x: lines[0].x, labels: lines[0].labels, y: lines[0].sales};
  drawChart(control("sales-chart"), {lines: [sales], across, time: true, bars: true, height: 90, colour: "#8ba3ba"});
  const signed = change => (change >= 0.05 ? "+" : "") + figure(change, 1, "%");
  const row = at => [
    own.labels[at], figure(own.y[at], 1), own.lower?.[at] == null ? "–" : `${figure(own.lower[at], 1)} to ${figure(own.upper[at], 1)}`,
    signed(own.onPeriod[at]), signed(own.onYear[at]), figure(own.sales[at], 0), own.status[at], figure(own.prices[at], priceDecimals),
  ].map((text, column) => element("td", column === 6 ? {class: "text"} : {}, text));
  control("values").replaceChildren(...[...own.y.keys()].slice(-13).reverse().map(at => element("tr", {}, ...row(at))));
}

control("explorer").onchange = () => choose();
control("clear").onclick = () => { kept = []; choose(); };
document.addEventListener("click", event => {
  const link = event.target.closest("[data-area]");
  if (!link) return;
  choose(link.dataset.series, link.dataset.area);
  control("indexes").scrollIntoView();
});
choose(control("explorer").dataset.lead, "all");

const markets = [...published.keys()].map(series => indexLine({series, area: "all", component: "property"}));
for (const box of document.querySelectorAll("[data-published]")) {
  const {series, components, areas, height, shared} = JSON.parse(box.dataset.published);
  const lines = areas?.map(area => ({...indexLine({series, area, component: "property"}), name: area}))
    ?? components.map(component => ({...indexLine({series, area: "all", component}), name: component}));
  const ranges = shared ? {up: extent(markets.map(line => line.y)), across: spanOf(markets, true)} : {};
  drawChart(box, {lines: lines.map(line => ({...line, lower: null, upper: null})), height, time: true, ...ranges});
}
