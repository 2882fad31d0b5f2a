// Saving thumbs. Each waits in an outbox, which outlasts a reload, until the service has it.
//
// A change is { user, item, from, to, isUndo }, where `from` and `to` are types of feedback, or null.

import { instead, request } from "./api.js";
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

async function store({ user, item, from, to, isUndo }) {
  if (to) {
    return request("POST", ["feedback"], {
      body: JSON.stringify([{ FeedbackType: to, UserId: user, ItemId: item.Id }]),
    });
  }
  // By its type, so that the user's views of the item stay. A rating or an app's own type needs more.
  const typed = await request("DELETE", ["feedback", from, user, item.Id]).catch(instead(null, 400));
  if (!typed || !(typed.answer.RowAffected || isUndo)) await request("DELETE", ["feedback", user, item.Id]);
}

function announce(change) {
  const { user, item, from, to, isUndo } = change;
  if (isUndo) return showToast(user, `Undone: ${nameOf(item)}`);
  const undo = () => save({ user, item, from: to, to: from, isUndo: true });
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
  keep([...outbox.filter((other) => other !== waiting), { ...change, item: { Id, Title } }]);
  return sendThumbs();
}

$("discard").addEventListener("click", () => {
  keep([]);
  for (const button of document.querySelectorAll(".unsaved")) button.classList.remove("unsaved");
  sendThumbs();
});
