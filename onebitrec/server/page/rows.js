// Items as rows of a list. A row's thumbs are those of the user for whom it was drawn.

import { go } from "./address.js";
import { $, fromTemplate, html } from "./dom.js";
import { onPress } from "./presses.js";
import { save, unsavedOn } from "./thumbs.js";
import { placeToast } from "./toast.js";
import { nameOf } from "./words.js";

// The item whose neighbours were last asked for, which spares asking for its title.
export let lastPicked = null;

export function showSimilar(item) {
  lastPicked = item;
  go({ like: item.Id, n: null });
  $("list-title").focus({ preventScroll: true });
  const { top } = $("listing").getBoundingClientRect();
  if (top < 0 || top > innerHeight / 3) $("listing").scrollIntoView();
}

function row(item, { user, thumbs }, group) {
  const node = fromTemplate("row");
  const part = (selector) => node.querySelector(selector);
  node.dataset.id = item.Id;
  part(".title").textContent = nameOf(item);
  part(".tags").textContent = (item.Categories ?? []).join(" · ");
  part(".why").textContent = item.Why ?? "";
  if (item.PLike != null) {
    part(".chance").hidden = false;
    part(".chance b").textContent = `${Math.min(Math.max(Math.round(100 * item.PLike), 1), 99)}%`;
  }
  part(".link").setAttribute("aria-label", `More like this: ${nameOf(item)}`);
  part(".link").addEventListener("click", () => showSimilar(item));

  const [from, waiting] = [thumbs.get(item.Id) ?? null, unsavedOn(user, item.Id)];
  for (const [type, label] of [
    ["like", "Like"],
    ["dislike", "Dislike"],
  ]) {
    const button = part(`[data-action=${type}]`);
    button.setAttribute("aria-label", `${label} ${nameOf(item)}`);
    button.setAttribute("aria-pressed", type === from);
    button.classList.toggle("unsaved", Boolean(waiting) && type === (waiting.to ?? waiting.from));
    onPress(button, group, () => {
      part(".unsaved")?.classList.remove("unsaved");
      button.classList.add("unsaved");
      return save({ user, item, from, to: type === from ? null : type });
    });
  }
  return node;
}

export const idsIn = (list) => [...list.querySelectorAll("[data-id]")].map((node) => node.dataset.id);

// The `person` is a user's id and thumbs. Where rows hold still, a thumb need not wait for another.
// The keyboard's focus stays on its item, or else at its place.
export function fill(list, items, person, { holdsStill = false } = {}) {
  const before = idsIn(list);
  const focused = list.contains(document.activeElement) ? document.activeElement : null;
  const focusedId = focused?.closest("li").dataset.id;
  const nodes = items.map((item) => row(item, person, holdsStill ? `${list.id} ${item.Id}` : list.id));
  for (const node of nodes)
    node.classList.toggle("entered", before.length > 1 && !before.includes(node.dataset.id));
  list.replaceChildren(...nodes);
  if (focused) {
    const same = nodes.find((node) => node.dataset.id === focusedId);
    const near = same ?? nodes[Math.min(before.indexOf(focusedId), nodes.length - 1)];
    const control = near?.querySelector(`[data-action=${focused.dataset.action ?? "like"}]`);
    (control ?? list.closest("section").querySelector("h2")).focus({ preventScroll: true });
  }
  placeToast();
}

export function note(list, ...content) {
  fill(list, []);
  list.append(html("li", { class: "note" }, ...content));
}
