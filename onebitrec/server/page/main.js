// The page's state, and what each control does to it.

import { get, rememberKey, request } from "./api.js";
import { fill, nameOf } from "./rows.js";

const $ = (id) => document.getElementById(id);
const MOST_SHOWN_THUMBS = 200;
const SECONDS_BETWEEN_STATUS = 10;
const SIGNS = { like: 1, dislike: -1 };

const state = { user: "", signs: new Map(), found: [], question: null, similarTo: null, undo: null };

function showTrouble(error) {
  $("trouble").hidden = false;
  $("trouble").firstElementChild.textContent = error.message;
  $("key-form").hidden = error.status !== 401;
  $("retry").hidden = error.status === 401;
}

const guarded = (work) => (...given) => work(...given).catch(showTrouble);

// Of several requests under way, only the last one's answer is shown.
function latestOnly(load, show) {
  let turn = 0;
  return async () => {
    const own = ++turn;
    const answer = await load();
    if (own === turn) show(answer);
  };
}

const rowOptions = (empty) => ({ signs: state.signs, onAction: guarded(act), empty });

const opening = (items) =>
  `${items.every((item) => item.Basis === "new") ? "From the catalogue" : "Popular"}, until you give a thumb`;

const loadList = latestOnly(
  () => {
    const query = { details: true, category: $("category").value };
    if (state.similarTo) return get(["item", state.similarTo.Id, "neighbors"], query);
    const caution = $("caution").dataset.moved ? $("caution").value : "";
    return get(["recommend", state.user], { ...query, record: false, caution, variety: $("variety").value });
  },
  (items) => {
    const own = state.signs.size ? `Recommended for ${state.user}` : opening(items);
    $("list-title").textContent = state.similarTo ? `More like ${nameOf(state.similarTo)}` : own;
    $("back").hidden = !state.similarTo;
    $("caution").disabled = $("variety").disabled = Boolean(state.similarTo);
    fill($("list"), items, rowOptions("Nothing to list. Lists begin once the service has other items."));
  },
);

const loadHistory = latestOnly(
  () => get(["user", state.user, "history"]),
  (history) => {
    state.signs = new Map(history.map((item) => [item.Id, item.Sign]));
    const thumbs = history.filter((item) => item.Sign);
    const liked = thumbs.filter((item) => item.Sign > 0).length;
    $("count").textContent = thumbs.length ? `${liked} up, ${thumbs.length - liked} down` : "";
    fill($("history"), thumbs.slice(0, MOST_SHOWN_THUMBS), rowOptions("None yet."));
    showFound();
  },
);

const loadQuestion = latestOnly(
  // A model that has nothing to ask about refuses, and the page does without.
  () => get(["question", state.user]).catch((error) => (error.status === 400 ? [] : Promise.reject(error))),
  ([question]) => {
    state.question = question && { Id: question.ItemId, Title: question.Title };
    $("asking").hidden = !question;
    if (question) $("question").textContent = nameOf(state.question);
  },
);

const loadFound = latestOnly(
  async () => ($("search").value.trim() ? (await get(["items"], { q: $("search").value, n: 6 })).Items : []),
  (items) => {
    state.found = items.map((item) => ({
      Id: item.ItemId,
      Title: typeof item.Labels?.title === "string" ? item.Labels.title : item.Comment,
      Categories: item.Categories,
    }));
    showFound();
  },
);

function showFound() {
  fill($("found"), state.found, rowOptions($("search").value.trim() && "No title has those words."));
}

async function loadCategories() {
  const chosen = $("category").value;
  const names = await get(["categories"]);
  $("category").replaceChildren(new Option("All", ""), ...names.map((name) => new Option(name, name)));
  $("category").value = names.includes(chosen) ? chosen : "";
}

function ago(time) {
  const minutes = Math.max(Math.round((Date.now() - Date.parse(time)) / 60_000), 0);
  const [count, unit] = minutes < 120 ? [minutes, "minute"] : minutes < 2880 ? [minutes / 60, "hour"] : [minutes / 1440, "day"];
  return minutes ? new Intl.RelativeTimeFormat("en").format(-Math.round(count), unit) : "just now";
}

async function loadStatus() {
  const status = await get(["status"]);
  const counted = (number, noun) => `${number.toLocaleString("en")} ${noun}`;
  const how = status.RefitSeconds == null ? "loaded" : `refitted in ${status.RefitSeconds.toFixed(1)} s,`;
  $("status").textContent = [
    `${counted(status.Users, "users")}, ${counted(status.Items, "items")}, ${counted(status.Rows, "rows")}.`,
    status.FittedAt ? `Model ${how} ${ago(status.FittedAt)}.` : "No model yet.",
    status.Refitting ? "Refitting now." : `${counted(status.Position - status.FittedPosition, "changes")} since.`,
    status.RefitError ? `The last refit failed: ${status.RefitError}` : "",
  ].join(" ");
  if (!status.DataStoreConnected) throw new Error("The database is away. Lists still work, but thumbs cannot be stored.");
}

async function refresh() {
  $("trouble").hidden = true;
  await loadHistory();
  await Promise.all([loadList(), loadQuestion(), loadStatus()]);
}

const start = guarded(async () => {
  await loadCategories();
  await refresh();
});

function store(user, item, type) {
  if (!type) return request("DELETE", ["feedback", user, item.Id]);
  return request("POST", ["feedback"], { body: [{ FeedbackType: type, UserId: user, ItemId: item.Id }] });
}

async function give(item, type) {
  const { user } = state;
  const earlier = Object.keys(SIGNS).find((name) => SIGNS[name] === state.signs.get(item.Id));
  const next = type === earlier ? null : type;
  await store(user, item, next);
  state.undo = () => store(user, item, earlier);
  const done = { like: "Liked", dislike: "Disliked", skip: "Skipped" }[next] ?? "Took back the thumb on";
  $("toast").firstElementChild.textContent = `${done} ${nameOf(item)}`;
  $("toast").hidden = false;
  await refresh();
}

async function act(action, item) {
  if (action !== "similar") return give(item, action);
  state.similarTo = item;
  await loadList();
  $("list-title").focus();
}

function become(user) {
  Object.assign(state, { user, similarTo: null });
  $("user").value = user;
  $("toast").hidden = true;
  start();
}

function newVisitor() {
  localStorage.setItem("onebitrec-visitor", `visitor-${Math.random().toString(36).slice(2, 8)}`);
  return localStorage.getItem("onebitrec-visitor");
}

function on(id, type, work) {
  $(id).addEventListener(type, guarded(async (event) => {
    if (type === "submit") event.preventDefault();
    await work(event);
  }));
}

on("user-form", "submit", () => become($("user").value));
on("new-user", "click", () => become(newVisitor()));
on("key-form", "submit", () => (rememberKey($("key").value), start()));
on("retry", "click", start);
on("search", "input", loadFound);
on("category", "change", loadList);
on("asking", "click", ({ target }) => target.dataset.answer && give(state.question, target.dataset.answer));
on("back", "click", async () => {
  state.similarTo = null;
  await loadList();
  $("list-title").focus();
});
on("undo", "click", async () => {
  await state.undo();
  $("toast").hidden = true;
  await refresh();
});
for (const name of ["caution", "variety"]) {
  const showValue = () => ($(`${name}-value`).textContent = $(name).value);
  showValue();
  on(name, "input", showValue);
  on(name, "change", () => (($(name).dataset.moved = "yes"), loadList()));
}
setInterval(guarded(async () => document.hidden || loadStatus()), 1000 * SECONDS_BETWEEN_STATUS);
become(localStorage.getItem("onebitrec-visitor") ?? newVisitor());
