// Charts as SVG. Places are percentages, so they fit any width and their text keeps its size.

import { html, svg } from "./dom.js";
import { day } from "./words.js";

const share = (value) => `${100 * value}%`;

// From 0 to a round number at or above the `highest`, in at most four steps.
function ticksUpTo(highest, leastStep) {
  const power = 10 ** Math.floor(Math.log10(Math.max(highest / 4, leastStep)));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((size) => 4 * size >= highest);
  return Array.from({ length: Math.max(Math.ceil(highest / step), 1) + 1 }, (_, at) => at * step);
}

// A day without a value is a gap.
function line(values, x, y) {
  return values.flatMap((value, at) => {
    if (value == null) return [];
    const dot = svg("circle", { cx: x(at), cy: y(value), r: values.length > 31 ? 1.5 : 3 });
    const before = values[at - 1];
    return before == null
      ? [dot]
      : [svg("line", { x1: x(at - 1), y1: y(before), x2: x(at), y2: y(value) }), dot];
  });
}

// Each of the `series` has a `name`, the `field` of the days that it shows, and a `style`.
export function dayChart(days, { title, series, format, leastStep }) {
  const ticks = ticksUpTo(
    Math.max(0, ...series.flatMap(({ field }) => days.map((row) => row[field] ?? 0))),
    leastStep,
  );
  const x = (at) => share((at + 0.5) / days.length);
  const y = (value) => share(1 - value / ticks.at(-1));
  const grid = ticks.flatMap((tick) => [
    svg("line", { x1: 0, x2: "100%", y1: y(tick), y2: y(tick) }),
    svg("text", { x: -6, y: y(tick), dy: "0.32em", "text-anchor": "end" }, format(tick)),
  ]);
  const labelEvery = Math.ceil(days.length / 4);
  const dates = days.map(
    (row, at) =>
      (days.length - 1 - at) % labelEvery === 0 &&
      svg("text", { x: x(at), y: "100%", dy: "1.5em", "text-anchor": "middle" }, day(row.Day)),
  );
  const lines = series.map(({ field, style }) =>
    svg(
      "g",
      { class: `series ${style}` },
      ...line(
        days.map((row) => row[field]),
        x,
        y,
      ),
    ),
  );

  // The legend gives the figures of the day that is pointed at, or else of the last.
  const legend = html("div", { class: "legend" });
  const read = (row) =>
    legend.replaceChildren(
      ...series.map(({ name, field, style }) =>
        html("span", { class: style }, `${name} `, html("b", {}, format(row[field]))),
      ),
      html("time", {}, row === days.at(-1) ? "today so far" : day(row.Day)),
    );
  const columns = days.map((row, at) => {
    const column = svg("rect", {
      class: "column",
      x: share(at / days.length),
      width: share(1 / days.length),
      height: "100%",
    });
    column.addEventListener("pointerenter", () => read(row));
    return column;
  });
  const plot = svg(
    "svg",
    { role: "img", "aria-label": `${title}, by day. The table below has the figures.` },
    svg("g", { class: "grid" }, ...grid, ...dates),
    ...lines,
    ...columns,
  );
  plot.addEventListener("mouseleave", () => read(days.at(-1)));
  read(days.at(-1));
  return html("figure", { class: "chart" }, html("figcaption", {}, title), legend, plot);
}

// A difference and its interval, about a line at zero. The picture spans `reach` on either side.
export function intervalChart(difference, [low, high], reach) {
  const x = (value) => share(0.5 + (0.47 * value) / reach);
  const style = low > 0 ? "up" : high < 0 ? "down" : "unsure";
  return svg(
    "svg",
    { class: "interval", "aria-hidden": true },
    svg(
      "g",
      { class: "grid" },
      svg("line", { x1: 0, x2: "100%", y1: "50%", y2: "50%" }),
      svg("line", { class: "zero", x1: x(0), x2: x(0), y1: 0, y2: "100%" }),
    ),
    svg(
      "g",
      { class: `series ${style}` },
      svg("line", { x1: x(low), x2: x(high), y1: "50%", y2: "50%" }),
      svg("circle", { cx: x(difference), cy: "50%", r: 5 }),
    ),
  );
}
