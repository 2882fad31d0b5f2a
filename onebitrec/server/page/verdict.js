// An experiment's report: the verdict in words, and the arms side by side.

import { intervalChart } from "./charts.js";
import { html, table } from "./dom.js";
import { ago, counted, number, quoted, rate } from "./words.js";

const FEWEST_USERS = 30;

// The others are compared with the first. JSON's order will not tell which that is,
// as JavaScript moves names that are numbers to the front.
function armsOf(report) {
  const arms = Object.entries(report.Arms).map(([name, arm]) => ({ name, ...arm }));
  return arms.sort((one, other) => (one.Difference !== null) - (other.Difference !== null));
}

function comparison(arm, first) {
  const [name, firstName, [low, high]] = [quoted(arm.name), quoted(first.name), arm.Interval];
  if (low > 0)
    return `${name} gets more likes than ${firstName}: between ${rate(low)} and ${rate(high)} more a user.`;
  if (high < 0)
    return `${name} gets fewer likes than ${firstName}: between ${rate(-high)} and ${rate(-low)} fewer a user.`;
  return `${name} cannot be told from ${firstName}: it may get up to ${rate(-low)} fewer likes a user, or up to ${rate(high)} more.`;
}

export function headline({ Winner, Ended }) {
  if (Winner !== null) return `${quoted(Winner)} ${Ended ? "won" : "wins"}.`;
  return Ended ? "It ended without a winner." : "Too early to name a winner.";
}

function verdict(report, [first, ...others]) {
  const compared = others.filter((arm) => arm.Interval);
  const sentences = compared.map((arm) => comparison(arm, first));
  if (compared.length < others.length) {
    const fewest = counted(Math.min(...[first, ...others].map((arm) => arm.Users)), "user");
    sentences.push(
      `Arms are compared from ${FEWEST_USERS} users each, and the smallest ${report.Ended ? "had" : "has"} ${fewest}.`,
    );
  }
  const lines = sentences.map((sentence) => html("p", {}, sentence));
  return html(
    "div",
    { class: `verdict ${report.Winner === null ? "" : "won"}` },
    html("strong", {}, headline(report)),
    ...lines,
  );
}

function optionsOf({ Options }) {
  const said = Object.entries(Options).map(([name, value]) =>
    name === "baseline" ? "the most liked items" : `${name} ${[value].flat().join(", ")}`,
  );
  return said.join(" · ") || "the usual lists";
}

function difference(arm, reach) {
  if (arm.Difference === null) return html("span", { class: "quiet" }, "the others are set against it");
  if (!arm.Interval) return html("span", { class: "quiet" }, "too few users");
  const [middle, low, high] = [arm.Difference, ...arm.Interval].map((value) => rate(value, "exceptZero"));
  return html(
    "div",
    {},
    html("b", {}, middle),
    html("span", { class: "quiet" }, ` ${low} to ${high}`),
    intervalChart(arm.Difference, arm.Interval, reach),
  );
}

export const timesOf = ({ Started, Ended }) =>
  `started ${ago(Started)}${Ended ? `, ended ${ago(Ended)}` : ""}`;

export function reportOf(report) {
  const arms = armsOf(report);
  const reach = Math.max(...arms.flatMap((arm) => arm.Interval ?? []).map(Math.abs));
  const rows = arms.map((arm) => [
    html(
      "div",
      { class: "about" },
      html("span", { class: "arm" }, arm.name),
      html("span", { class: "quiet" }, optionsOf(arm)),
    ),
    number(arm.Users),
    number(arm.Lists),
    rate(arm.LikesPerUser),
    rate(arm.DislikesPerUser),
    difference(arm, reach),
  ]);
  const headings = ["Arm", "Users", "Lists", "Likes a user", "Dislikes a user", "Difference in likes"];
  return [verdict(report, arms), html("div", { class: "arms" }, table(headings, rows))];
}
