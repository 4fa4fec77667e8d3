// The feed of views, the workers, and the verdict on both.

import { byId, cell, element, fill, link, replace } from "./elements.js";
import { spellBandwidth, spellNumber, spellSeconds, spellTime } from "./spelling.js";

const isTroubled = (feed) => ["held", "stopped"].includes(feed.state);
const counted = (count, noun) => `${count} ${noun}${count > 1 ? "s" : ""}`;
const orDash = (value, spell) => ((value ?? null) === null ? "–" : spell(value));
const listItems = (texts) => texts.map((text) => element("li", {}, text));

export function showFeeds({ feeds, problems, grace_seconds: grace, now }, totals, site) {
  const age = (time) => `${spellSeconds(Math.max(Date.parse(now) - Date.parse(time), 0) / 1000)} ago`;
  const plans = new Map(totals.map((total) => [total.site ?? null, total]));
  const rows = feeds.map((feed) => [
    cell(link(feed.site ?? "All sites", { site: feed.site }), "name"),
    cell(feed.state, isTroubled(feed) ? "trouble" : ""),
    ...[feed.views_per_second, feed.expected_per_second].map((rate) => cell(orDash(rate, spellNumber), "number")),
    cell(orDash(plans.get(feed.site), spellPlan), "number"),
    cell(orDash(feed.last_view_at, age), "number"),
    cell(orDash(feed.held_since, spellTime), "number"),
  ]);
  fill("feeds", site ? rows.filter((_, place) => feeds[place].site === site) : rows, "No view yet");
  replace("missing", listItems(problems.map((text) => `${text[0].toUpperCase()}${text.slice(1)}.`)));

  const own = feeds.find((feed) => feed.site === (site || null));
  const facts = own?.expected_per_second ? [`${spellNumber(own.views_per_second)} views/s of ${spellNumber(own.expected_per_second)} expected`] : [];
  if (own?.last_view_at) facts.push(`last view ${age(own.last_view_at)}`);
  if (grace !== null) facts.push(`grace ${spellSeconds(grace)}`);
  byId("pulse").textContent = facts.join(" · ");
}

function spellPlan({ plan_now: views, plan_bytes_now: bytes, interval_seconds: seconds }) {
  return `${spellNumber(views / seconds)}/s${bytes === undefined ? "" : `, ${spellBandwidth(bytes, seconds)}`}`;
}

export function showWorkers({ app_id: app, workers, unreachable }) {
  byId("app").textContent = app;
  const without = (url, state, className) => [cell(url), element("td", { className, colSpan: 5 }, state)];
  const rows = workers.flatMap(({ url, ready, partitions }) => {
    if (!partitions.length) return [without(url, ready ? "has no partition" : "is starting", "faint")];
    return partitions.map(({ partition, videos, lag, clock_delay_seconds: delay, grace_seconds: grace }) => {
      const figures = [String(partition), spellNumber(videos), orDash(lag, spellNumber)];
      const times = [delay, grace].map((seconds) => orDash(seconds, spellSeconds));
      return [cell(url), ...[...figures, ...times].map((text) => cell(text, "number"))];
    });
  });
  fill("workers", [...rows, ...unreachable.map((url) => without(url, "does not answer", "trouble"))], "None");
  const named = ({ partition, warnings }) => warnings.map((text) => `partition ${partition}: ${text}`);
  const warnings = [...new Set(workers.flatMap((worker) => [...worker.warnings, ...worker.partitions.flatMap(named)]))];
  replace("warnings", listItems(warnings));
  return warnings.length;
}

export function showHealth(text, isTrouble) {
  Object.assign(byId("health"), { textContent: text, className: isTrouble ? "trouble" : "" });
}

export function showVerdict(feeds, warnings, missing) {
  const [worst, ...others] = feeds.filter(isTroubled);
  if (missing.length) return showHealth(`Incomplete: no answer from partition ${missing.join(", ")}`, true);
  if (worst) {
    const where = !worst.site ? "" : others.length ? ` at ${others.length + 1} sites` : ` at ${worst.site}`;
    const hasStopped = (worst.site ? [worst, ...others] : [worst]).every((feed) => feed.state === "stopped");
    return showHealth(`Views ${hasStopped ? "have stopped" : "are missing"}${where}`, true);
  }
  const state = feeds.some((feed) => feed.last_view_at) ? "Live" : "Waiting for views";
  showHealth(warnings ? `${state}, with ${counted(warnings, "problem")}: see Workers` : state, warnings);
}
