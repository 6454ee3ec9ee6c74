// A line plot in SVG.

const WIDTH = 760, HEIGHT = 440, LEFT = 70, RIGHT = 16, TOP = 12, BOTTOM = 48;

function shape(parent, tag, attributes, text = "") {
  const node = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

// Round ticks that span the values, and the function that places a value between two pixel positions.
function axis(values, from, to, leastStep) {
  const low = Math.min(...values), high = Math.max(...values);
  const rough = Math.max((high - low || Math.abs(high) / 10 || 1) / 8, leastStep);
  const step = [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(rough))).find((n) => n >= rough);
  const first = Math.floor(low / step), last = Math.max(Math.ceil(high / step), first + 1);
  return {
    ticks: Array.from({ length: last - first + 1 }, (_, n) => Number(((first + n) * step).toPrecision(10))),
    place: (value) => from + ((to - from) * (value / step - first)) / (last - first),
  };
}

// Each series is {colour, dashed, points: [{x, y, hollow, tip}]}. Lines leave out the hollow points.
function plot(svg, series, xLabel, yLabel, leastXStep = 0) {
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${WIDTH} ${HEIGHT}`);
  const all = series.flatMap((each) => each.points);
  const centred = { "text-anchor": "middle" };
  if (!all.length) return shape(svg, "text", { x: WIDTH / 2, y: HEIGHT / 2, ...centred }, "No values to show.");
  const x = axis(all.map((point) => point.x), LEFT, WIDTH - RIGHT, leastXStep);
  const y = axis(all.map((point) => point.y), HEIGHT - BOTTOM, TOP, 0);
  for (const tick of x.ticks) {
    shape(svg, "path", { class: "grid", d: `M${x.place(tick)} ${TOP}V${HEIGHT - BOTTOM}` });
    shape(svg, "text", { x: x.place(tick), y: HEIGHT - BOTTOM + 18, ...centred }, tick);
  }
  for (const tick of y.ticks) {
    shape(svg, "path", { class: "grid", d: `M${LEFT} ${y.place(tick)}H${WIDTH - RIGHT}` });
    shape(svg, "text", { x: LEFT - 8, y: y.place(tick) + 4, "text-anchor": "end" }, tick);
  }
  shape(svg, "text", { x: (LEFT + WIDTH) / 2, y: HEIGHT - 6, ...centred }, xLabel);
  shape(svg, "text", { transform: `translate(12 ${(HEIGHT - BOTTOM) / 2}) rotate(-90)`, ...centred }, yLabel);
  for (const { colour, dashed, points } of series) {
    const group = shape(svg, "g", { class: "series", stroke: colour });
    const line = points.filter((point) => !point.hollow).map((point) => [x.place(point.x), y.place(point.y)]);
    shape(group, "polyline", { points: line.join(" "), fill: "none", "stroke-dasharray": dashed ? "6 4" : "none" });
    for (const point of points) {
      const dot = { cx: x.place(point.x), cy: y.place(point.y), r: 4, fill: point.hollow ? "#fff" : colour };
      shape(shape(group, "circle", dot), "title", {}, point.tip);
    }
  }
}
