// What came of the recorded lists, by day.

import { follow, go, place } from "./address.js";
import { get, PATIENTLY } from "./api.js";
import { dayChart } from "./charts.js";
import { command, curl } from "./commands.js";
import { $, figures, html, table } from "./dom.js";
import { task } from "./trouble.js";
import { counted, day, number, percent } from "./words.js";

const PERIODS = [7, 14, 30, 90];
const COUNTS = { format: number, leastStep: 1 };
const SHARES = { format: percent, leastStep: 0.0001 };
const CHARTS = [
  {
    title: "Thumbs on listed items",
    series: [
      { name: "Likes", field: "Likes", style: "up" },
      { name: "Dislikes", field: "Dislikes", style: "down" },
    ],
    ...COUNTS,
  },
  {
    title: "Lists and their users",
    series: [
      { name: "Lists", field: "Lists", style: "plain" },
      { name: "Users", field: "Users", style: "unsure" },
    ],
    ...COUNTS,
  },
  {
    title: "Share of thumbs that were likes",
    series: [
      { name: "Liked", field: "ShareLiked", style: "up" },
      { name: "Expected", field: "PLike", style: "unsure" },
    ],
    ...SHARES,
  },
  {
    title: "Share of the catalogue in some list",
    series: [{ name: "Listed", field: "Coverage", style: "plain" }],
    ...SHARES,
  },
];

function report(days) {
  const [lists, likes, dislikes] = ["Lists", "Likes", "Dislikes"].map((field) =>
    days.reduce((sum, row) => sum + row[field], 0),
  );
  if (!lists) {
    const advice = `No list was recorded in the last ${counted(days.length, "day")}. Lists on this page are previews, and are not recorded. Those that your app asks for are, as is this one:`;
    return [html("p", {}, advice), command(curl("recommend/ann"))];
  }
  const totals = [
    ["Lists", number(lists)],
    ["Likes", number(likes)],
    ["Dislikes", number(dislikes)],
    ["Likes per 100 lists", number(+((100 * likes) / lists).toPrecision(3))],
  ];
  const columns = CHARTS.flatMap(({ series, format }) => series.map((one) => ({ ...one, format })));
  const rows = days
    .map((row) => [day(row.Day), ...columns.map(({ field, format }) => format(row[field]))])
    .reverse();
  const hasValues = ({ series }) => series.some(({ field }) => days.some((row) => row[field] != null));
  return [
    html("dl", { class: "figures" }, ...figures(totals)),
    html("div", { class: "charts" }, ...CHARTS.filter(hasValues).map((chart) => dayChart(days, chart))),
    html(
      "p",
      { class: "quiet" },
      "Days are in UTC. A thumb counts on the day of the list that it answers. “Expected” is the chance of a like that the model gave those items.",
    ),
    html(
      "details",
      {},
      html("summary", {}, "As a table"),
      html(
        "div",
        { class: "scrolls", tabindex: 0 },
        table(["Day", ...columns.map(({ name }) => name)], rows),
      ),
    ),
  ];
}

const load = task(async (isLatest) => {
  if (place.view !== "operator") return;
  $("outcomes").setAttribute("aria-busy", true);
  try {
    const days = await get(["outcomes"], { days: place.days }, PATIENTLY);
    if (isLatest()) $("outcomes").replaceChildren(...report(days));
  } catch (error) {
    if (isLatest())
      $("outcomes").replaceChildren(html("p", { class: "note" }, "The outcomes could not be loaded."));
    throw error;
  } finally {
    if (isLatest()) $("outcomes").setAttribute("aria-busy", false);
  }
});

$("days").addEventListener("change", () => go({ days: $("days").value }));
$("refresh").addEventListener("click", load);
follow((changed) => {
  if (!changed("view", "days")) return;
  const periods = [...new Set([...PERIODS, place.days])];
  $("days").replaceChildren(
    ...periods.map((days) => new Option(`Last ${counted(days, "day")}`, days, false, days === place.days)),
  );
  load();
});
