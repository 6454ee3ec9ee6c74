// Draws the comparison. Names come from users, so they only ever go into text nodes.

const COLOURS = ["#0b5cd5", "#e8590c", "#2b8a3e", "#c2255c", "#7048e8", "#0c8599", "#b08900", "#495057",
  "#74b816", "#e64980", "#8d5524", "#4dabf7", "#000000"];
const byId = (id) => document.getElementById(id);
const results = JSON.parse(byId("results").textContent);
const hidden = new Set();

const chosen = (id) => byId(id).value;
const colourOf = (codec) => COLOURS[results.codecs.indexOf(codec) % COLOURS.length];
const isOurs = (codec) => /^(high|main|light|light-subline)(:|$)/.test(codec);
const shownCodecs = () => results.codecs.filter((codec) => !hidden.has(codec));
const inView = (row) => row.picture === chosen("picture") && !hidden.has(row.codec);
const atRate = (row) => inView(row) && row.target_bpp === Number(chosen("rate"));
const figure = (metric, value) => value?.toFixed(/ssim|vif/.test(metric) ? 5 : 2) ?? "–";
const signed = (value, digits, unit) => (value == null ? "–" : `${value > 0 ? "+" : ""}${value.toFixed(digits)}${unit}`);
const rateOf = (point) => `${point.bpp.toFixed(2)} bpp${point.on_target ? "" : " (off target)"}`;

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function fillTable(id, headings, rows) {
  const row = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
  byId(id).replaceChildren(row("th", headings), ...rows.map((cells) => row("td", cells)));
}

function series(points, x) {
  const metric = chosen("metric");
  return shownCodecs().map((codec) => ({
    colour: colourOf(codec),
    dashed: !isOurs(codec),
    points: points.filter((point) => point.codec === codec && point[metric] != null).map((point) => ({
      x: point[x],
      y: point[metric],
      hollow: !point.on_target,
      tip: `${codec}: ${figure(metric, point[metric])} at ${rateOf(point)}`,
    })),
  }));
}

function drawPlots() {
  const metric = chosen("metric");
  const label = results.labels[metric] + (results.lower_is_better.includes(metric) ? " (lower is better)" : "");
  const first = results.points.filter((point) => inView(point) && point.generation === 1);
  plot(byId("by-rate"), series(first, "bpp"), "Bits per pixel", label);
  byId("generations").hidden = results.points.every((point) => point.generation === 1);
  const generations = series(results.points.filter(atRate), "generation");
  plot(byId("by-generation"), generations, `Generation at ${chosen("rate")} bpp`, label, 1);
}

function drawDeltas() {
  const inDecibels = chosen("metric").includes("psnr");
  const rows = shownCodecs().filter((codec) => codec !== chosen("baseline")).map((codec) => {
    const all = results.bd.filter(
      (row) => row.codec === codec && row.baseline === chosen("baseline") && row.metric === chosen("metric"));
    const here = all.find(inView);
    const rates = all.map((row) => row.bd_rate).filter((rate) => rate != null);
    const mean = rates.length ? rates.reduce((a, b) => a + b) / rates.length : null;
    const partial = rates.length && rates.length < results.pictures.length ? ` (of ${rates.length})` : "";
    const gain = inDecibels ? [signed(here?.bd_psnr, 2, " dB")] : [];
    return [codec, signed(here?.bd_rate, 1, "%"), ...gain, signed(mean, 1, "%") + partial];
  });
  fillTable("bd", ["Codec", "Picture", ...(inDecibels ? ["BD-PSNR"] : []), "Mean of all"], rows);
}

function cropFigure(title, detail, ...images) {
  const caption = element("figcaption", {}, title, element("span", {}, detail));
  return element("figure", {}, element("div", {}, ...images), caption);
}

function image(source, alt, reference = source) {
  const node = element("img", { src: source, alt, draggable: false });
  node.onpointerdown = () => (node.src = reference);
  node.onpointerup = node.onpointerleave = () => (node.src = source);
  return node;
}

function drawCrops(picture) {
  const common = chosen("place") === "common";
  const figures = results.crops.filter(atRate).map((crop) => {
    const point = results.points.find(
      (each) => atRate(each) && each.codec === crop.codec && each.generation === crop.generation);
    const detail = rateOf(point) + (crop.generation > 1 ? `, generation ${crop.generation}` : "");
    if (common) return cropFigure(crop.codec, detail, image(crop.common, crop.codec, picture.image));
    const { reference, decoded, map, x, y, frame } = crop.worst;
    const images = [image(reference, "Original"), image(decoded, crop.codec, reference), image(map, "Difference")];
    return cropFigure(crop.codec, `${detail}, at ${x},${y} of frame ${frame}`, ...images);
  });
  const original = cropFigure("Original", `at ${picture.crop.x},${picture.crop.y}`, image(picture.image, "Original"));
  byId("crops").replaceChildren(...(common ? [original] : []), ...figures);
  byId("crop-help").textContent = (common
    ? "Where JPEG XS at 2 bpp differs most by S-CIELAB."
    : "Original, decoded, and the S-CIELAB difference: red is 1, yellow 2, white 3 or more.")
    + " Enlarged, in 8 bits, with HDR as plain code values. Press on a crop to see the original in its place.";
}

function drawPoints() {
  const rows = results.points.filter((point) => atRate(point) && point.generation === 1).map((point) => [
    point.codec, point.coded_as ?? "as given", rateOf(point),
    ...results.metrics.map((metric) => figure(metric, point[metric])),
  ]);
  fillTable("points", ["Codec", "Coded in", "Rate", ...results.metrics.map((name) => results.labels[name])], rows);
  byId("failures").replaceChildren(
    ...results.failures.filter(atRate).map((failure) => element("li", {}, `${failure.codec}: ${failure.reason}`)));
}

function draw() {
  const picture = results.pictures.find((each) => each.name === chosen("picture"));
  const { ppi, distance, pixels_per_degree: perDegree } = results.display;
  byId("about").textContent = `${picture.format}, ${picture.frames} frame${picture.frames > 1 ? "s" : ""}. `
    + `S-CIELAB is for ${ppi} ppi at ${distance} cm (${perDegree} pixels per degree).`;
  drawPlots();
  drawDeltas();
  drawCrops(picture);
  drawPoints();
}

function offer(id, values, label = (value) => value) {
  byId(id).append(...values.map((value) => new Option(label(value), value)));
  byId(id).onchange = draw;
}

offer("picture", results.pictures.map((picture) => picture.name));
offer("metric", results.metrics, (metric) => results.labels[metric]);
offer("rate", results.rates, (rate) => `${rate} bpp`);
offer("baseline", results.codecs);
offer("place", results.metrics.includes("scielab") ? ["common", "worst"] : ["common"],
  (place) => (place === "common" ? "at one place" : "at each codec's worst place"));
for (const codec of results.codecs) {
  const box = element("input", { type: "checkbox", checked: true });
  box.onchange = () => { hidden[box.checked ? "delete" : "add"](codec); draw(); };
  const style = `border-bottom: 3px ${isOurs(codec) ? "solid" : "dashed"} ${colourOf(codec)}`;
  byId("codecs").append(element("label", { style }, box, " ", codec));
}
byId("software").textContent = `Made by xsgate ${results.software.xsgate} with PyAV ${results.software.av}.`;
draw();
