// Asks the daemon once a second, and hands the answers to the parts of the page.

import { drawCharts } from "./charts.js";
import { byId, clock, fill, pause, request, show } from "./dom.js";
import { peerLinks, showDetail, showLinks, showPeers, showRecord } from "./panels.js";
import { watch } from "./preview.js";

let daemon = null;
let peers = [];
let history = { key: null, points: [] };

const json = async (path, query) => (await request(path, query)).json();

function selected() {
  return daemon.links.find(({ name }) => `#${encodeURIComponent(name)}` === location.hash) ?? daemon.links[0];
}

async function updateHistory(link) {
  const span = Number(byId("span").value);
  const series = span > 600 ? "minutes" : "seconds";
  const key = `${span} ${link.name}`;
  const from = daemon.time - span;
  let points = history.key === key ? history.points.filter(({ time }) => time > from) : [];
  for (let more = true; more; ) {
    const news = await json("page/history", { link: link.name, series, since: points.at(-1)?.time ?? from });
    points = points.concat(news);
    more = news.length > 10;
  }
  history = { key, points };
  fill("loss-unit", `packets or slices a ${series === "minutes" ? "minute" : "second"}`);
  drawCharts(link, points, from, Math.max(daemon.time, points.at(-1)?.time ?? 0));
}

function showAlarm() {
  const down = [...daemon.links, ...peers.flatMap(peerLinks)].filter(({ health }) => health.status === "down");
  const text = down.slice(0, 3).map(({ name, health }) => `${name}: ${health.reasons.join(" ")}`).join("\n");
  show("alarm", text + (down.length > 3 ? `\nAnd ${down.length - 3} more.` : ""));
  document.title = `${down.length ? `(${down.length} down) ` : ""}xsgate on ${daemon.host}`;
}

function showGone(error) {
  const cause = error.name === "Error" ? error.message : "does not answer";
  const since = daemon ? ` What you see is from ${clock(daemon.time)}.` : "";
  show("gone", `The daemon ${cause}.${since} Still trying.`);
  show("alarm", null);
  document.body.classList.add("gone");
  document.title = "(daemon gone) xsgate";
  watch(null);
}

async function update() {
  try {
    daemon = await json("api/links");
  } catch (error) {
    return showGone(error);
  }
  show("gone", null);
  document.body.classList.remove("gone");
  const link = selected();
  fill("host", `on ${daemon.host}`);
  showLinks(daemon.links, link);
  showAlarm();
  byId("detail").hidden = !link;
  const flowing = link && ["running", "slate"].includes(link.state);
  byId("no-picture").hidden = flowing;
  watch(flowing && !document.hidden ? link.name : null);
  if (link && !document.hidden) {
    showDetail(link, flowing);
    showRecord(await json("page/figures", { link: link.name }));
    await updateHistory(link);
  }
}

async function updatePeers() {
  peers = await json("page/peers").catch(() => peers); // update() tells when the daemon has gone
  showPeers(peers);
}

async function repeat(task, milliseconds) {
  for (;;) await Promise.all([task().catch(console.warn), pause(milliseconds)]);
}

addEventListener("hashchange", update);
addEventListener("pagehide", () => watch(null));
document.addEventListener("visibilitychange", update);
byId("span").addEventListener("change", update);
repeat(update, 1000);
repeat(updatePeers, 2000);
