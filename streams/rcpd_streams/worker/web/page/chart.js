// One video's recent counts as bars, with a mark for each change point.

const MARGIN = { left: 56, right: 12, top: 22, bottom: 22 };

export const ARROWS = { up: "▲", down: "▼" };
export const spellNumber = (value) => value.toLocaleString("en", { maximumFractionDigits: value < 100 ? 1 : 0 });
export const spellTime = (text) => text.replace("T", " ").replace(/(:00)?Z$/, "");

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

export function drawChart(svg, video) {
  const counts = video?.recent_counts ?? [];
  if (!counts.length) return svg.replaceChildren();
  const { width, height } = svg.getBoundingClientRect();
  const interval = video.interval_seconds * 1000;
  const start = Date.parse(counts[0].start);
  const end = Date.parse(counts.at(-1).start) + interval;
  const changes = video.changes.filter((change) => Date.parse(change.detected_at) > start);
  const highest = Math.max(4, ...counts.map((count) => count.views), ...changes.map((change) => change.mean_after));
  const step = roundStep(highest);
  const steps = Math.ceil(highest / step);
  const x = (time) => MARGIN.left + ((width - MARGIN.left - MARGIN.right) * Math.max(time - start, 0)) / (end - start);
  const y = (views) => height - MARGIN.bottom - ((height - MARGIN.top - MARGIN.bottom) * views) / (steps * step);

  const rules = Array.from({ length: steps + 1 }, (_, number) => number * step).flatMap((views) => [
    shape("line", { class: "rule", x1: x(start), x2: x(end), y1: y(views), y2: y(views) }),
    shape("text", { x: x(start) - 6, y: y(views) + 4, "text-anchor": "end" }, spellNumber(views)),
  ]);
  const barWidth = 0.85 * (x(start + interval) - x(start));
  const bars = counts.map(({ start: time, views }) => {
    const place = { x: x(Date.parse(time)), y: y(views), width: barWidth, height: y(0) - y(views) };
    return shape("rect", { class: "bar", ...place }, shape("title", {}, `${spellTime(time)}: ${spellNumber(views)}`));
  });
  const marks = changes.map((change, number) => {
    const [onset, alarm] = [change.changed_at, change.detected_at].map((time) => x(Date.parse(time)));
    const until = x(number + 1 < changes.length ? Date.parse(changes[number + 1].changed_at) : end);
    return shape(
      "g",
      { class: `mark ${change.direction}` },
      shape("title", {}, `Began ${spellTime(change.changed_at)}, detected ${spellTime(change.detected_at)}`),
      shape("line", { class: "onset", x1: onset, x2: onset, y1: y(0), y2: MARGIN.top }),
      shape("line", { x1: onset, x2: until, y1: y(change.mean_after), y2: y(change.mean_after) }),
      shape("text", { x: alarm, y: MARGIN.top - 6, "text-anchor": "middle" }, ARROWS[change.direction]),
    );
  });
  const labels = [
    shape("text", { x: x(start), y: height - 4 }, spellTime(counts[0].start)),
    shape("text", { x: x(end), y: height - 4, "text-anchor": "end" }, spellTime(counts.at(-1).start)),
  ];
  svg.replaceChildren(...rules, ...bars, ...marks, ...labels);
}
