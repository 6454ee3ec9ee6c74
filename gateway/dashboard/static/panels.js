// The parts of the page that are text.

import { byId, clock, element, fill, number, show } from "./dom.js";

const row = (cell, ...texts) => element("tr", "", ...texts.map((text) => element(cell, "", text)));

function card(link, href, place) {
  const { status, reasons } = link.health;
  const node = element(
    "a",
    `card ${status}`,
    element("h2", "", link.name, element("span", "", status)),
    element("small", "", [place, link.role, link.video].filter(Boolean).join(" · ")),
    ...reasons.slice(0, 3).map((reason) => element("p", "", reason)),
  );
  node.href = `${href}#${encodeURIComponent(link.name)}`;
  return node;
}

export function showLinks(links, selected) {
  const cards = links.map((link) => card(link, ""));
  cards[links.indexOf(selected)]?.setAttribute("aria-current", "true");
  fill("links", ...cards);
}

export function peerLinks(peer) {
  const name = new URL(peer.url).host;
  return peer.error ? [{ name, health: { status: "down", reasons: [peer.error] } }] : peer.links;
}

export function showPeers(peers) {
  const place = (peer) => (peer.error ? "another daemon" : `on ${new URL(peer.url).host}`);
  fill("peers", ...peers.flatMap((peer) => peerLinks(peer).map((link) => card(link, peer.url, place(peer)))));
}

export function showDetail(link, flowing) {
  showFigures({ ...link, flowing });
  showStages(link);
  showFormat(link);
  showPaths(link);
  show("clock", link.latency.clock ? `Clock: ${link.latency.clock}` : "Latency is measured at the receiver.");
  const events = link.events.slice(-50).reverse().map(({ time, level, text }) => {
    const node = row("td", clock(time), text);
    node.className = level;
    return node;
  });
  fill("events", ...(events.length ? events : [row("td", "None.")]));
}

export function showRecord(figures) {
  const rows = figures.map(([key, value, unit, meaning]) => {
    const shown = typeof value === "number" ? number(value, Number.isInteger(value) ? 0 : 1) : value;
    return Object.assign(row("td", key, `${shown} ${unit.replace(/^us$/, "µs")}`), { title: meaning });
  });
  fill("all-figures", ...rows);
}

function showFigures({ flowing, latency, frames, packets, budget, ...link }) {
  const recent = flowing ? link.recent : { frames_per_second: 0, wire_mbps: 0 };
  const figure = (label, value, remark) =>
    element("div", "figure", element("small", "", label), element("b", "", value), element("small", "", remark));
  const lines = (label, value) =>
    figure(label, value == null ? "–" : `${number(value)} lines`, value == null ? "not measured" : `${number(value * latency.line_us)} µs`);
  const waited = recent.stages_us?.source_wait ?? latency.source_wait_us;
  const errored = (frames.damaged ?? 0) + (frames.recovering ?? 0) + (frames.lost ?? 0) + (frames.dropped ?? 0);
  const shown = link.display?.delay_us.p50;
  fill(
    "figures",
    figure("Frames per second", number(recent.frames_per_second, 0), `${number(frames.received ?? frames.sent)} total`),
    lines("Latency, median", recent.p50_lines),
    lines("Latency, p99", recent.p99_lines),
    ...(latency.source_wait_us == null ? [] : [figure("Source wait", `${number(waited / 1000, 1)} ms`, "not part of the latency")]),
    ...(shown == null ? [] : [figure("Display delay", `${number(shown / 1000, 1)} ms`, "not part of the latency")]),
    figure("On the wire", `${number(recent.wire_mbps)} Mb/s`, `${number(budget.available_mbps)} available`),
    figure(packets.lost == null ? "Packets not sent" : "Packets lost", number(packets.lost ?? packets.dropped), `of ${number(packets.received ?? packets.sent)}`),
    figure("Errored frames", number(errored), "damaged, lost, dropped"),
  );
}

function showStages({ latency, recent }) {
  const design = Object.entries(latency.design_stages).map(([name, lines]) => [name, lines * latency.line_us]);
  const measured = Object.entries(recent.stages_us);
  const longest = Math.max(1, ...[...design, ...measured].map(([, micros]) => micros));
  const group = (title, kind, stages) =>
    stages.flatMap(([name, micros], index) => {
      const bar = element("i", "");
      bar.style.width = `${(100 * micros) / longest}%`;
      const lines = micros == null ? "" : `${number(micros / latency.line_us, 1)} lines`;
      const cells = [element("span", "", name.replace("_", " ")), bar, element("span", "", lines), element("span", "", `${number(micros)} µs`)];
      return [...(index ? [] : [element("h3", "", title)]), element("div", `stage ${kind}`, ...cells)];
    });
  fill("stages", ...group("Design (algorithmic)", "design", design), ...group("Measured, mean", "", measured));
}

function showFormat({ name, video, state, seconds, budget, latency, deviations, sdp, nmos, ptp, bandwidth, srt, input, output }) {
  const offset = ptp?.offset_us == null ? "" : `, ${number(ptp.offset_us, 1)} µs offset`;
  const pending = nmos?.pending ? `; ${nmos.pending} scheduled` : "";
  const connection = (each) =>
    each.connected
      ? `${each.peer}, ${each.encrypted ? "" : "not "}encrypted: ${number(each.mbps)} Mb/s, round trip ${number(each.round_trip_ms)} ms, ` +
        `buffer ${number(each.buffer_ms)} of ${number(each.latency_ms)} ms, ${number(each.retransmitted)} retransmitted, ${number(each.refused)} refused`
      : `not connected; ${number(each.refused)} refused`;
  const fit = budget.link && `${budget.link}: ${budget.fits ? "fits" : "does not fit"}`;
  const facts = [
    ["Video", video],
    ["State", `${state}, ${Math.floor(seconds / 3600)} h ${Math.floor(seconds / 60) % 60} min`],
    ["Link", fit],
    ["Current rate", bandwidth.bpp && `${number(bandwidth.bpp, 2)} bpp`],
    ...(srt ?? []).map((each) => ["SRT", connection(each)]),
    ["SRT input", input?.srt && connection(input.srt)],
    ["SRT output", output?.srt && connection(output.srt)],
    ["Design latency", latency.design_lines && `${number(latency.design_lines, 1)} lines; budget ${number(latency.budget_lines)}`],
    ["PTP", ptp && (ptp.locked ? `locked to ${ptp.grandmaster ?? "traceable time"}${ptp.domain == null ? "" : `, domain ${ptp.domain}`}` : "not locked") + offset],
    ["NMOS", nmos && (nmos.registered ? `registered at ${nmos.registry}` : nmos.registry ? `refused by ${nmos.registry}` : "no registry")],
    ["Connections", nmos && nmos.connections + pending],
    ...Object.entries(deviations).map(([text, count]) => ["Deviation", `${text} (${number(count)})`]),
  ];
  fill("format", ...facts.filter(([, text]) => text).map((texts) => row("td", ...texts)));
  fill("sdp", sdp ?? "");
  byId("sdp-box").hidden = byId("sdp-link").hidden = !sdp;
  byId("sdp-link").href = `sdp/${encodeURIComponent(name)}.sdp`;
}

function showPaths({ paths, packets, slices }) {
  const place = (path, index) => `${index + 1}: ${path.address}${path.interface ? ` on ${path.interface}` : ""}`;
  fill(
    "paths",
    row("th", "Path", "Packets", "Missing"),
    ...paths.map((path, index) => row("td", place(path, index), number(path.packets), number(path.lost))),
  );
  const keys = ["dropped", "repaired", "lost", "reordered", "duplicate", "late", "invalid", "foreign"];
  const counts = [...keys.map((key) => [packets[key], key]), [slices.concealed, "slices concealed"]];
  fill("packets", counts.filter(([count]) => count != null).map(([count, fate]) => `${number(count)}\u00a0${fate}`).join(", "));
}
