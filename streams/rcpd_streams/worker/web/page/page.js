// Polls the worker and fills the page. IDs come from outside, so they only ever become text nodes.

import { ARROWS, drawChart, spellNumber, spellTime } from "./chart.js";

const REFRESH_MS = 2000;
const UNITS = [["d", 86400], ["h", 3600], ["min", 60]];
const byId = (id) => document.getElementById(id);
let newestVideo = null;

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

const cell = (content, className = "") => element("td", { className }, content);
const videoCell = (id) => cell(element("a", { href: `#${new URLSearchParams({ id })}`, title: id }, id));

async function get(path, query = {}) {
  const url = new URL(`${path}?${new URLSearchParams(query)}`, location.origin + location.pathname);
  const response = await fetch(url, { signal: AbortSignal.timeout(15000) });
  const body = await response.json();
  if (!response.ok && path !== "videos") throw new Error(body.error);
  return body;
}

function fill(id, rows, nothing) {
  const empty = [[element("td", { className: "faint", colSpan: 3 }, nothing)]];
  const fresh = element("tbody", { id }, ...(rows.length ? rows : empty).map((cells) => element("tr", {}, ...cells)));
  if (!fresh.isEqualNode(byId(id))) byId(id).replaceWith(fresh); // or a selection and the focus would be lost
}

function spellSeconds(seconds) {
  const [unit, size] = UNITS.find(([, size]) => seconds >= size) ?? ["s", 1];
  return `${spellNumber(seconds / size)} ${unit}`;
}

function changeCells(change) {
  const { video_id: id, relative_change: share, direction } = change;
  const size = change.kind === "new" ? "new" : share === null ? "from 0" : `${Math.round(Math.abs(share) * 100).toLocaleString("en")}%`;
  return [
    videoCell(id),
    cell(`${spellNumber(change.mean_before)} → ${spellNumber(change.mean_after)}`, "number"),
    cell(`${ARROWS[direction]} ${size}`, `number ${direction}`),
  ];
}

function demandCells({ video_id: id, plan_now: now, ahead }) {
  const top = ahead.reduce((best, step) => (step.plan > best.plan ? step : best), { plan: now });
  const later = top.from ? `${spellNumber(top.plan)} at ${spellTime(top.from)}` : "–";
  return [videoCell(id), cell(spellNumber(now), "number"), cell(later, "number")];
}

function showWorkers({ app_id: app, workers, unreachable }) {
  byId("app").textContent = app;
  const without = (url, state, className) => [cell(url), element("td", { className, colSpan: 4 }, state)];
  const rows = workers.flatMap(({ url, ready, partitions }) => {
    if (!partitions.length) return [without(url, ready ? "has no partition" : "is starting", "faint")];
    return partitions.map(({ partition, videos, lag, clock_delay_seconds: delay }) => {
      const figures = [String(partition), spellNumber(videos), lag === null ? "–" : spellNumber(lag)];
      return [cell(url), ...[...figures, delay === null ? "–" : spellSeconds(delay)].map((text) => cell(text, "number"))];
    });
  });
  fill("workers", [...rows, ...unreachable.map((url) => without(url, "does not answer", "trouble"))], "None");
  const named = ({ partition, warnings }) => warnings.map((text) => `partition ${partition}: ${text}`);
  const warnings = [...new Set(workers.flatMap((worker) => [...worker.warnings, ...worker.partitions.flatMap(named)]))];
  byId("warnings").replaceChildren(...warnings.map((text) => element("li", {}, text)));
  return warnings.length;
}

const chosenVideo = () => new URLSearchParams(location.hash.slice(1)).get("id") || newestVideo;

async function showVideo() {
  const id = chosenVideo();
  if (id === null) return;
  const video = await get("videos", { id });
  if (id !== chosenVideo()) return;
  byId("video-name").textContent = id;
  byId("video-facts").textContent = video.error ?? describe(video);
  drawChart(byId("chart"), video);
}

function describe({ phase, level, interval_seconds: seconds, last_change: last, other_partitions: others }) {
  const facts = [phase];
  if (level !== null) facts.push(`about ${spellNumber(level)} views in ${spellSeconds(seconds)}`);
  facts.push(last ? `last change: ${last.direction} at ${spellTime(last.detected_at)}` : "no change yet");
  if (others.length) facts.push(`SPLIT: more of its views are in partition ${others.join(", ")}`);
  return facts.join(" · ");
}

function showHealth(text, isTrouble) {
  Object.assign(byId("health"), { textContent: text, className: isTrouble ? "trouble" : "" });
}

async function refresh() {
  try {
    const [recent, movers, hottest, workers] = await Promise.all([
      get("changes", { limit: 8 }),
      get("movers", { limit: 5, intervals: byId("span").value }),
      get("hottest", { limit: 8 }),
      get("workers"),
    ]);
    const rows = recent.changes.map((change) => [cell(spellTime(change.detected_at)), ...changeCells(change)]);
    fill("changes", rows, "None yet");
    for (const id of ["risers", "fallers"]) fill(id, movers[id].map(changeCells), "None");
    fill("hottest", hottest.videos.map(demandCells), "None above the floor");
    const problems = showWorkers(workers);
    newestVideo = (recent.changes[0] ?? hottest.videos[0])?.video_id ?? null;
    await showVideo();
    const missing = recent.missing_partitions.join(", ");
    const live = problems ? `Live, with ${problems} problem${problems > 1 ? "s" : ""}: see Workers` : "Live";
    showHealth(missing ? `Incomplete: no answer from partition ${missing}` : live, missing || problems);
  } catch (error) {
    showHealth(`Out of date: ${error.message}`, true);
  }
}

async function keepRefreshing() {
  if (!document.hidden) await refresh();
  setTimeout(keepRefreshing, REFRESH_MS);
}

byId("search").addEventListener("submit", (event) => {
  event.preventDefault();
  location.hash = new URLSearchParams(new FormData(event.target));
});
byId("span").addEventListener("change", refresh);
addEventListener("hashchange", refresh);
keepRefreshing();
