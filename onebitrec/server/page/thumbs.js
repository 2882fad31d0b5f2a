// Saving thumbs. Each waits in an outbox, which outlasts a reload, until the service has it.
//
// A change is { user, item, from, to, before, isUndo }. `from` and `to` are types of feedback, or null.
// `before` holds the rows that the click replaces, such as a rating, for Undo to post again.

import { get, instead, request } from "./api.js";
import { $ } from "./dom.js";
import { closeToast, showToast } from "./toast.js";
import { showUnsaved, task } from "./trouble.js";
import { nameOf, quoted } from "./words.js";

const OUTBOX = "onebitrec-outbox";
const DONE = { like: "Liked", dislike: "Disliked", skip: "Skipped" };

let outbox = JSON.parse(sessionStorage.getItem(OUTBOX) ?? "[]");
let sending = Promise.resolve();
let redraw = async () => {};

// The listener shows the lists as they now are.
export const onThumbsChanged = (listener) => (redraw = listener);

export const unsavedOn = (user, id) =>
  outbox.findLast((change) => change.user === user && change.item.Id === id);

function keep(changes) {
  outbox = changes;
  sessionStorage.setItem(OUTBOX, JSON.stringify(outbox));
}

function unsavedLine({ user, item, to }) {
  return `Not saved: ${to ? `the ${to} of` : "taking back the thumb on"} ${nameOf(item)}, for ${quoted(user)}.`;
}

async function store(change) {
  const { user, item, from, to, isUndo } = change;
  const post = (rows) => request("POST", ["feedback"], { body: JSON.stringify(rows) });
  // By its type, so that the user's views of the item stay.
  const remove = (type) => request("DELETE", ["feedback", type, user, item.Id]);
  if (isUndo) {
    if (from) await remove(from);
    // A type that is no longer mapped is refused, and comes back as a plain thumb.
    const isRestored = change.before.length && (await post(change.before).catch(instead(null, 400)));
    if (isRestored || !to) return;
  }
  change.before ??= to === "skip" ? [] : await get(["user", user, "history", item.Id]);
  keep(outbox);
  if (to) return post([{ FeedbackType: to, UserId: user, ItemId: item.Id }]);
  for (const type of new Set([...change.before.map((row) => row.FeedbackType), from])) await remove(type);
}

function announce(change) {
  const { user, item, from, to, before, isUndo } = change;
  if (isUndo) return showToast(user, `Undone: ${nameOf(item)}`);
  const undo = () => save({ user, item, from: to, to: from, before, isUndo: true });
  showToast(user, `${DONE[to] ?? "Took back the thumb on"} ${nameOf(item)}`, undo);
}

async function emptyOutbox() {
  let failure = null;
  let isAnySaved = false;
  for (const change of outbox) {
    try {
      // It may have been replaced or discarded while an earlier one was sent.
      if (!outbox.includes(change)) continue;
      await store(change);
      keep(outbox.filter((other) => other !== change));
      announce(change);
      isAnySaved = true;
    } catch (error) {
      failure = error;
      // One that is refused must not hold up the others.
      if (!error.isFinal) break;
    }
  }
  showUnsaved(failure ? outbox.map(unsavedLine) : []);
  return { failure, isAnySaved };
}

// One at a time, so that changes arrive in the order in which they were made.
export const sendThumbs = task(async () => {
  const { failure, isAnySaved } = await (sending = sending.then(emptyOutbox));
  if (isAnySaved) await redraw();
  if (failure && outbox.length) throw failure;
});

export function save(change) {
  // The note on the last thumb would pass for this one's success.
  closeToast();
  const waiting = unsavedOn(change.user, change.item.Id);
  const { Id, Title } = change.item;
  // The one that it replaces may have been stored in part.
  const added = { before: waiting?.before, ...change, item: { Id, Title } };
  keep([...outbox.filter((other) => other !== waiting), added]);
  return sendThumbs();
}

$("discard").addEventListener("click", () => {
  keep([]);
  for (const button of document.querySelectorAll(".unsaved")) button.classList.remove("unsaved");
  sendThumbs();
});
