// The list itself: a user's own, or the items most like one item.

import { go, place } from "./address.js";
import { get, listed, request } from "./api.js";
import { $, button, say } from "./dom.js";
import { fill, idsIn, lastPicked, note } from "./rows.js";
import { nameOf, quoted } from "./words.js";

const MORE_SHOWN = 10;
const MOST_EXPLAINED = 50;

async function recommended({ user, category, caution, variety, n }) {
  // A look at a list is no showing to its user, so it is not recorded.
  const query = { details: true, record: false, category, caution, variety, n };
  const { answer, headers } = await request("GET", ["recommend", user], { query });
  const arm = headers.get("X-Arm");
  // Only an experiment's baseline gives no reasons.
  const items = answer.map((item) => ({
    ...item,
    Why: item.Why ?? "Among the most liked, which is all that this arm lists.",
  }));
  return { items, arm: arm && decodeURIComponent(arm) };
}

async function similar({ user, category, like, n }) {
  const [items, source] = await Promise.all([
    get(["item", like, "neighbors"], { details: true, "user-id": user, category, n }),
    lastPicked?.Id === like ? lastPicked : get(["item", like]).then(listed, () => ({ Id: like })),
  ]);
  const why = (item) =>
    item.Score > 0 ? `Similar to ${nameOf(source)}.` : "Not much like it, but the closest that is left.";
  return { items: items.map((item) => ({ ...item, Why: why(item) })), source };
}

export const fetchList = (asked) => (asked.like ? similar(asked) : recommended(asked));

function headings({ items, source, arm }, { user, history }) {
  if (source)
    return [
      `More like ${nameOf(source)}`,
      `It leaves out what ${quoted(user)} knows, and what is close to their dislikes.`,
    ];
  const inArm =
    arm &&
    `This user is in the arm ${quoted(arm)} of the experiment. Its options come before those set here.`;
  // A model that was saved without its feedback still knows its users' tastes.
  if (history.length || items.some((item) => item.Basis === "taste"))
    return [`Recommended for ${user}`, inArm];
  const isNew = items.length && items.every((item) => item.Basis === "new");
  return [`${isNew ? "From the catalogue" : "Popular"}, until you give a thumb`, inArm];
}

function whyEmpty({ source }, { user }) {
  const like = source ? ` like ${nameOf(source)}` : "";
  if (place.category) {
    const all = button("Show all categories", () => go({ category: null }));
    return [`Nothing${like} in the category ${quoted(place.category)} is left for ${quoted(user)}.`, all];
  }
  return [
    source
      ? `Nothing${like} is left to list.`
      : `Nothing is left for ${quoted(user)}: they know every item that may be listed.`,
  ];
}

function frame(title, remark, hasMore) {
  $("list-title").textContent = title;
  say($("list-remark"), remark);
  $("back").hidden = !place.like;
  $("more-listed").hidden = !hasMore;
}

// Returns what has changed, in words.
export function showList(list, person) {
  const [before, { items }] = [idsIn($("list")), list];
  frame(...headings(list, person), items.length >= place.n && place.n < MOST_EXPLAINED);
  if (!items.length) {
    note($("list"), ...whyEmpty(list, person));
    return "The list is now empty.";
  }
  fill($("list"), items, person);
  if (items.every((item, at) => item.Id === before[at])) return "The list stays as it was.";
  const fresh = items.filter((item) => !before.includes(item.Id));
  if (!fresh.length) return `First in the list: ${nameOf(items[0])}`;
  return `New in the list: ${nameOf(fresh[0])}${fresh.length > 1 ? `, and ${fresh.length - 1} more` : ""}`;
}

export function showNoList(title, ...content) {
  frame(title, "", false);
  note($("list"), ...content);
}

$("back").addEventListener("click", () => {
  go({ like: null, n: null });
  $("list-title").focus();
});
$("more-listed").addEventListener("click", () =>
  go({ n: Math.min(place.n + MORE_SHOWN, MOST_EXPLAINED) }, { replace: true }),
);
