// Polls the worker and fills the page. The address's fragment holds the chosen video and site.

import { drawChart } from "./chart.js";
import { byId, cell, element, fill, link, replace } from "./elements.js";
import { showFeeds, showHealth, showVerdict, showWorkers } from "./health.js";
import { ARROWS, spellBandwidth, spellNumber, spellSeconds, spellTime } from "./spelling.js";

const REFRESH_MS = 2000;
const DAY_MS = 86400000;
let newest = null;

const chosen = (name) => new URLSearchParams(location.hash.slice(1)).get(name) ?? "";
const choose = (id, site) => (location.hash = link("", { id, site }).hash);

async function get(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value);
  const url = new URL(`${path}?${new URLSearchParams(given)}`, location.origin + location.pathname);
  const response = await fetch(url, { signal: AbortSignal.timeout(15000) });
  const body = await response.json();
  if (!response.ok && path !== "videos") throw new Error(body.error);
  return body;
}

function videoCell({ video_id: id, site }) {
  const tag = site && !chosen("site") ? [element("span", { className: "site", title: site }, site)] : [];
  return cell(element("div", {}, link(id, { id, site }), ...tag), "name");
}

function changeCells(change) {
  const { relative_change: share, direction } = change;
  const size = change.kind === "new" ? "new" : share === null ? "from 0" : `${Math.round(Math.abs(share) * 100).toLocaleString("en")}%`;
  return [
    videoCell(change),
    cell(`${spellNumber(change.mean_before)} → ${spellNumber(change.mean_after)}`, "number"),
    cell(`${ARROWS[direction]} ${size}`, `number ${direction}`),
  ];
}

function demandCells(demand) {
  const { plan_now: now, plan_bytes_now: bytes, interval_seconds: seconds, ahead } = demand;
  const top = ahead.reduce((best, step) => (step.plan > best.plan ? step : best), { plan: now });
  const plan = spellNumber(now) + (bytes === undefined ? "" : ` (${spellBandwidth(bytes, seconds)})`);
  const isSoon = Math.abs(Date.parse(top.from) - Date.now()) < DAY_MS / 2;
  const later = top.from ? `${spellNumber(top.plan)} at ${spellTime(top.from).slice(isSoon ? 11 : 0)}` : "–";
  return [videoCell(demand), cell(plan, "number"), cell(later, "number time")];
}

function showSites(feeds, site) {
  const names = [...new Set([site, ...feeds.map((feed) => feed.site)])].filter(Boolean).sort();
  replace("site", [new Option("All sites", ""), ...names.map((name) => new Option(name, name))]);
  Object.assign(byId("site"), { value: site, hidden: !names.length });
  byId("scope").hidden = !names.length || Boolean(site);
}

async function showVideo() {
  const { hash } = location;
  const { video_id: id, site } = chosen("id") ? { video_id: chosen("id"), site: chosen("site") } : (newest ?? {});
  const video = id ? await get("videos", { id, site }) : null;
  if (hash !== location.hash) return;
  byId("video-name").textContent = id ?? "No video chosen";
  byId("video-site").textContent = site ?? "";
  byId("video-facts").textContent = video ? (video.error ?? describe(video)) : "";
  const others = [...(site ? [""] : []), ...(video?.sites ?? []).filter((name) => name !== site)];
  replace("video-sites", others.map((name) => link(name || "All sites", { id, site: name })));
  drawChart(byId("chart"), video);
}

function describe({ phase, level, interval_seconds: seconds, last_change: last, other_partitions: others }) {
  const facts = [phase];
  if (level !== null) facts.push(`about ${spellNumber(level)} views in ${spellSeconds(seconds)}`);
  facts.push(last ? `last change: ${last.direction} at ${spellTime(last.detected_at)}` : "no change yet");
  if (others.length) facts.push(`SPLIT: more of its views are in partition ${others.join(", ")}`);
  return facts.join(" · ");
}

async function refresh() {
  const site = chosen("site");
  const scope = site ? "" : byId("scope").value;
  try {
    const [recent, movers, hottest, totals, feed, workers] = await Promise.all([
      get("changes", { limit: 8, site, scope }),
      get("movers", { limit: 5, intervals: byId("span").value, site, scope }),
      get("hottest", { limit: 8, site }),
      get("totals", { site, scope: "all" }),
      get("feeds"),
      get("workers"),
    ]);
    if (site !== chosen("site")) return;
    const rows = recent.changes.map((change) => [cell(spellTime(change.detected_at), "time"), ...changeCells(change)]);
    fill("changes", rows, "None yet");
    for (const id of ["risers", "fallers"]) fill(id, movers[id].map(changeCells), "None");
    fill("hottest", hottest.videos.map(demandCells), "None above the floor");
    showSites(feed.feeds, site);
    showFeeds(feed, totals.missing_partitions.length ? [] : totals.totals, site);
    const warnings = showWorkers(workers);
    newest = recent.changes[0] ?? hottest.videos[0];
    await showVideo();
    showVerdict(feed.feeds, warnings, [...new Set([...recent.missing_partitions, ...feed.missing_partitions])]);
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
  choose(new FormData(event.target).get("id"), chosen("site"));
});
byId("site").addEventListener("change", (event) => choose(chosen("id"), event.target.value));
for (const id of ["span", "scope"]) byId(id).addEventListener("change", refresh);
addEventListener("hashchange", refresh);
keepRefreshing();
