// Whose lists are shown: a visitor that this browser made up, or a user who is looked up.

import { follow, go, place } from "./address.js";
import { get, instead } from "./api.js";
import { $, onSubmit } from "./dom.js";
import { trimmed } from "./words.js";

const VISITOR = "onebitrec-visitor";
const STARTED = "onebitrec-started";
const TYPES = { 1: "like", "-1": "dislike" };

const startedHere = () => [
  localStorage.getItem(VISITOR),
  ...JSON.parse(sessionStorage.getItem(STARTED) ?? "[]"),
];

// From now on, the id may be given thumbs though the service does not know it.
export const startUser = (user) =>
  sessionStorage.setItem(STARTED, JSON.stringify([...new Set([...startedHere(), user])]));

function newVisitor() {
  const user = `visitor-${Math.random().toString(36).slice(2, 8)}`;
  startUser(user);
  localStorage.setItem(VISITOR, user);
  return user;
}

// Null for an id that nobody has.
export async function fetchPerson(user) {
  const history = await get(["user", user, "history"]);
  const exists =
    history.length || startedHere().includes(user) || (await get(["user", user]).catch(instead(null, 404)));
  const thumbs = new Map(history.filter((item) => item.Sign).map((item) => [item.Id, TYPES[item.Sign]]));
  return exists ? { user, history, thumbs } : null;
}

function become(user) {
  $("user").value = user;
  if (user) go({ view: null, user, like: null, n: null, page: null });
  else $("user").reportValidity();
}

onSubmit($("user-form"), () => become(trimmed($("user").value)));
$("new-user").addEventListener("click", () => become(newVisitor()));
follow((changed) => {
  if (!place.user) go({ user: localStorage.getItem(VISITOR) ?? newVisitor() }, { replace: true });
  if (changed("user")) $("user").value = place.user;
});
