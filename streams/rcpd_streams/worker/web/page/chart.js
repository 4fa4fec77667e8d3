// One video's recent counts as bars, with its change points. To their right, on a scale of its own, is what is ahead.

import { ARROWS, spellMoment, spellNumber, spellTime } from "./spelling.js";

const MARGIN = { left: 44, right: 4, top: 22, bottom: 22 };
const AHEAD_SHARE = 0.25;
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function roundStep(highest) {
  const power = 10 ** Math.floor(Math.log10(highest / 4));
  return power * [1, 2, 5, 10].find((factor) => factor * power * 4 >= highest);
}

// The spans in which intervals were skipped, which are not the same as intervals with no views.
function gapsIn(starts, interval, start, end) {
  const spans = [start, ...starts.map((time) => time + interval)].map((from, place) => [from, starts[place] ?? end]);
  return spans.filter(([from, to]) => to > from);
}

function planSteps(demand) {
  if (!demand) return [];
  const steps = [{ from: demand.at, plan: demand.plan }, ...demand.ahead];
  return steps.map(({ from, plan }, place) => [Date.parse(from), Date.parse(steps[place + 1]?.from ?? demand.until), plan]);
}

export function drawChart(svg, video) {
  const counts = video?.recent_counts ?? [];
  if (!counts.length) return svg.replaceChildren();
  const { width, height } = svg.getBoundingClientRect();
  const interval = Math.round(video.interval_seconds * 1000);
  const starts = counts.map((count) => Date.parse(count.start));
  const start = starts[0];
  const end = Math.max(starts.at(-1) + interval, Date.parse(video.closed_until) || 0);
  const expected = (video.expected ?? []).map((point) => [Date.parse(point.start) + interval / 2, point.views]);
  const plans = planSteps(video.demand).filter(([, to]) => to > start);
  const horizon = Math.max(end, expected.at(-1)?.[0] ?? 0, plans.at(-1)?.[1] ?? 0);
  const changes = video.changes.filter((change) => Date.parse(change.detected_at) > start);
  const highest = Math.max(4, ...counts.map((count) => count.views), ...[...expected, ...plans].map((each) => each.at(-1)));
  const step = roundStep(highest);
  const steps = Math.ceil(highest / step);
  const right = width - MARGIN.right;
  const now = horizon > end ? right - AHEAD_SHARE * (right - MARGIN.left) : right;
  const x = (time) =>
    time > end
      ? now + ((right - now) * (time - end)) / (horizon - end)
      : MARGIN.left + ((now - MARGIN.left) * Math.max(time - start, 0)) / (end - start);
  const y = (views) => height - MARGIN.bottom - ((height - MARGIN.top - MARGIN.bottom) * views) / (steps * step);
  const band = (name, from, to, title) =>
    shape("rect", { class: name, x: x(from), y: MARGIN.top, width: x(to) - x(from), height: y(0) - MARGIN.top }, shape("title", {}, title));
  const curve = (name, points) => shape("polyline", { class: name, points: points.map(([time, views]) => `${x(time)},${y(views)}`).join(" ") });

  const bands = gapsIn(starts, interval, start, end).map(([from, to]) =>
    band("gap", from, to, `Skipped from ${spellMoment(from)} to ${spellMoment(to)}, since views were missing`),
  );
  if (horizon > end) bands.push(band("ahead", end, horizon, `Ahead, until ${spellMoment(horizon)}`));
  const rules = Array.from({ length: steps + 1 }, (_, number) => number * step).flatMap((views) => [
    shape("line", { class: "rule", x1: x(start), x2: right, y1: y(views), y2: y(views) }),
    shape("text", { x: x(start) - 6, y: y(views) + 4, "text-anchor": "end" }, compact.format(views)),
  ]);
  const barWidth = 0.85 * (x(start + interval) - x(start));
  const bars = counts.map(({ start: time, views }) => {
    const place = { x: x(Date.parse(time)), y: y(views), width: barWidth, height: y(0) - y(views) };
    return shape("rect", { class: "bar", ...place }, shape("title", {}, `${spellTime(time)}: ${spellNumber(views)}`));
  });
  const curves = [curve("expected", expected), curve("plan", plans.flatMap(([from, to, plan]) => [[from, plan], [to, plan]]))];
  const marks = changes.map((change) => {
    const [onset, alarm] = [change.changed_at, change.detected_at].map((time) => x(Date.parse(time)));
    const levels = `${spellNumber(change.mean_before)} → ${spellNumber(change.mean_after)}`;
    return shape(
      "g",
      { class: `mark ${change.direction}` },
      shape("title", {}, `${levels}: began ${spellTime(change.changed_at)}, detected ${spellTime(change.detected_at)}`),
      shape("line", { class: "onset", x1: onset, x2: onset, y1: y(0), y2: MARGIN.top }),
      shape("text", { x: alarm, y: MARGIN.top - 6, "text-anchor": "middle" }, ARROWS[change.direction]),
    );
  });
  const label = (at, anchor, text) => shape("text", { x: at, y: height - 4, "text-anchor": anchor }, text);
  const isOneDay = spellMoment(start).slice(0, 10) === spellMoment(end).slice(0, 10);
  const labels = [label(x(start), "start", spellMoment(start)), label(now, "end", spellMoment(end).slice(isOneDay ? 11 : 0))];
  const hours = Math.round((horizon - end) / 3600000);
  if (horizon > end) labels.push(label(right, "end", hours > 48 ? `next ${Math.round(hours / 24)} d` : `next ${hours} h`));
  svg.replaceChildren(...bands, ...rules, ...bars, ...curves, ...marks, ...labels);
}
