// The parts of the page that are drawn.

import { byId, clock, fill, number } from "./dom.js";

const [BLUE, AMBER, RED, GREEN, VIOLET, GREY] = ["#5ab0ff", "#f2b63c", "#ff6b6b", "#43c97f", "#c792ea", "#95a2b5"];
const HEAT = [[29, 58, 110], [42, 157, 154], [245, 227, 90]];
const AXIS = { stroke: GREY, grid: { stroke: "#2a3341", width: 1 }, ticks: { show: false }, font: "11px system-ui" };
const HEIGHT = 190;
const LINEAR = { range: (_, low, high) => [0, Math.max(high * 1.15, 4)] };
// One stall is a hundred times the usual latency, and both must show.
const LOGARITHMIC = { distr: 3, range: (_, low, high) => [low > 0 && low < 10 ? 1 : 10, Math.max(high * 1.3, 100)] };
const DECADES = { splits: (_, axis, low, high) => [1, 10, 100, 1e3, 1e4, 1e5, 1e6].filter((tick) => tick >= low && tick <= high) };

let view = { from: 0, to: 1, points: [], lines: 1 };

function plot(id, series, y, options = {}) {
  const parent = byId(id);
  const time = (seconds) => clock(seconds).slice(0, view.to - view.from > 600 ? 5 : 8);
  const latest = (chart, value, index, hovered) => (hovered == null ? chart.data[index]?.at(-1) : value);
  const chart = new uPlot(
    {
      width: parent.clientWidth,
      height: HEIGHT,
      cursor: { drag: { x: false }, y: false },
      scales: { x: { range: () => [view.from, view.to] }, y },
      axes: [{ ...AXIS, size: 24, space: 80, values: (_, ticks) => ticks.map(time) }, { ...AXIS, size: 48, space: 20, ...(y === LOGARITHMIC && DECADES) }],
      series: [
        { label: "at", class: "moment", value: (...all) => (latest(...all) ? clock(latest(...all)) : "–") },
        ...series.map((line) => ({ width: 2, points: { show: false }, value: (...all) => number(latest(...all)), ...line })),
      ],
      ...options,
    },
    [[], ...series.map(() => [])],
    parent,
  );
  new ResizeObserver(() => chart.setSize({ width: parent.clientWidth, height: HEIGHT })).observe(parent);
  return chart;
}

// A chart of one value a point for each series.
function lineChart(id, series, y = LINEAR) {
  const chart = plot(id, series.map(({ pick, ...line }) => line), y);
  return (link) =>
    chart.setData([view.points.map(({ time }) => time), ...series.map(({ pick }) => view.points.map((point) => pick(point, link) ?? null))]);
}

function heatColour(share) {
  const position = Math.min(Math.max(share, 0), 0.999) * (HEAT.length - 1);
  const [low, high] = HEAT.slice(Math.floor(position));
  return low.map((value, channel) => value + (high[channel] - value) * (position % 1));
}

function drawHeat(chart) {
  const values = view.points.flatMap((point) => point.by_line).filter((value) => value != null).sort((a, b) => a - b);
  // The scale leaves out the top few, so that one stall does not flatten all the rest.
  const [low, high] = [values[0], values[Math.floor(values.length * 0.98)]];
  fill("heat-low", number(low));
  fill("heat-high", number(high));
  const { ctx, bbox } = chart;
  for (const point of view.points) {
    const [left, right] = [point.time - point.seconds, point.time].map((time) =>
      Math.round(Math.max(bbox.left, chart.valToPos(time, "x", true))),
    );
    const top = (band) => Math.round(bbox.top + (bbox.height * band) / point.by_line.length);
    if (right === left) continue;
    point.by_line.forEach((value, band) => {
      if (value == null) return;
      ctx.fillStyle = `rgb(${heatColour(Math.log((value + 1) / (low + 1)) / (Math.log((high + 1) / (low + 1)) || 1))})`;
      ctx.fillRect(left, top(band), right - left, top(band + 1) - top(band));
    });
  }
}

function heatChart(id) {
  const chart = plot(id, [{}], { dir: -1, range: () => [0, view.lines] }, {
    legend: { show: false },
    cursor: { show: false },
    hooks: { draw: [drawHeat] },
  });
  return () => chart.setData([[view.from, view.to], [null, null]]);
}

const limit = { stroke: GREY, width: 1, dash: [6, 4] };
const build = () => [
  lineChart("latency-chart", [
    { label: "median", stroke: BLUE, fill: `${BLUE}22`, pick: (point) => point.p50_lines },
    { label: "p99", stroke: AMBER, pick: (point) => point.p99_lines },
    { label: "design budget", ...limit, pick: (_, link) => link.latency.budget_lines },
  ], LOGARITHMIC),
  heatChart("heat-chart"),
  lineChart("bandwidth-chart", [
    { label: "payload", stroke: BLUE, fill: `${BLUE}22`, pick: (point) => point.payload_mbps },
    { label: "wire", stroke: VIOLET, pick: (point) => point.wire_mbps },
    { label: "available", ...limit, pick: (_, link) => link.budget.available_mbps },
  ]),
  lineChart("loss-chart", [
    { label: "path 1", stroke: BLUE, pick: (point) => point.path_lost[0] },
    { label: "path 2", stroke: VIOLET, pick: (point) => point.path_lost[1] },
    { label: "repaired", stroke: GREEN, pick: (point) => point.repaired },
    { label: "lost", stroke: RED, pick: (point) => point.lost },
    { label: "concealed", stroke: AMBER, pick: (point) => point.concealed },
  ]),
];

let charts;

export function drawCharts(link, points, from, to) {
  view = { from, to, points, lines: Number(link.video?.match(/x(\d+)/)?.[1] ?? 1) };
  charts ??= build();
  for (const draw of charts) draw(link);
}
