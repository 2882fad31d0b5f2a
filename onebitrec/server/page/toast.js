// The note on the last thumb, with its Undo. It keeps clear of the controls in use, and soon closes.

import { place } from "./address.js";
import { $, say } from "./dom.js";
import { quoted } from "./words.js";

const SECONDS_SHOWN = 8;

// These are kept, as a row that is drawn again takes the toast out of the document with it.
const [toast, done, effect, undoButton, seeButton, closeButton] = [
  "toast",
  "done",
  "effect",
  "undo",
  "see",
  "close",
].map($);
let undo, timer, lastControl;

function closeLater() {
  clearTimeout(timer);
  timer = setTimeout(
    () => (toast.matches(":focus-within") || isPointedAt() ? closeLater() : closeToast()),
    1000 * SECONDS_SHOWN,
  );
}

// After a tap, a phone goes on saying that the finger hovers there.
const isPointedAt = () => matchMedia("(hover: hover)").matches && toast.matches(":hover");

export function closeToast() {
  if (toast.matches(":focus-within")) lastControl?.focus({ preventScroll: true });
  toast.hidden = true;
}

function covers(node) {
  const [one, other] = [toast.getBoundingClientRect(), node.getBoundingClientRect()];
  return one.top < other.bottom && other.top < one.bottom && one.left < other.right && other.left < one.right;
}

function keepClear() {
  if (toast.hidden) return;
  const covered = () => 2 * covers($("answers")) + Boolean(lastControl && covers(lastControl));
  const before = covered();
  if (before) toast.classList.toggle("above");
  if (before && covered() >= before) toast.classList.toggle("above");
}

// In the document it follows the focused control, so that Undo is the next stop for the keyboard.
export function placeToast() {
  if (toast.hidden || toast.matches(":focus-within")) return;
  const controls = document.activeElement.closest(".actions, .answers");
  lastControl = controls && document.activeElement;
  (controls ?? $("lists")).after(toast);
  keepClear();
}

export function showToast(user, text, onUndo) {
  closeToast();
  undo = onUndo;
  undoButton.hidden = !undo;
  showEffect(null);
  toast.classList.remove("above");
  toast.hidden = false;
  done.textContent = user === place.user ? text : `${text}, for ${quoted(user)}`;
  placeToast();
  closeLater();
}

// Where the list is out of sight, as on a phone, the toast says what became of it.
export function showEffect(text) {
  const { top, bottom } = $("list").getBoundingClientRect();
  seeButton.hidden = !text || (bottom > 0 && top < innerHeight * 0.6);
  say(effect, !seeButton.hidden && text);
  keepClear();
}

undoButton.addEventListener("click", () => undo());
seeButton.addEventListener("click", () => {
  $("list-title").focus({ preventScroll: true });
  $("listing").scrollIntoView();
  showEffect(null);
});
closeButton.addEventListener("click", closeToast);
addEventListener("keydown", ({ key }) => key === "Escape" && closeToast());
addEventListener("scroll", keepClear);
new ResizeObserver(keepClear).observe(document.body);
