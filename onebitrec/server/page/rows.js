// Items as rows of a list. Ids and titles only ever become text nodes and attribute values.

const template = document.getElementById("row").content.firstElementChild;

export const nameOf = (item) => item.Title || item.Id;

function row(item, sign, onAction) {
  const node = template.cloneNode(true);
  const part = (selector) => node.querySelector(selector);
  node.dataset.id = item.Id;
  part(".title").textContent = nameOf(item);
  part(".tags").textContent = (item.Categories ?? []).join(" · ");
  part(".why").textContent = item.Why ?? "";
  if (item.PLike != null) {
    part(".chance").hidden = false;
    part(".chance b").textContent = `${Math.min(Math.round(100 * item.PLike), 99)}%`;
  }
  for (const button of node.querySelectorAll("button")) {
    const { action } = button.dataset;
    const label = { like: "Like", dislike: "Dislike", similar: "More like this:" }[action];
    button.setAttribute("aria-label", `${label} ${nameOf(item)}`);
    if (action !== "similar") button.setAttribute("aria-pressed", sign === (action === "like" ? 1 : -1));
    button.addEventListener("click", () => onAction(action, item));
  }
  return node;
}

// The keyboard's focus stays on its item, or else at its place.
export function fill(list, items, { signs, onAction, empty }) {
  const before = [...list.children].map((node) => node.dataset.id);
  const focused = list.contains(document.activeElement) ? document.activeElement : null;
  const focusedId = focused?.closest("li").dataset.id;
  const nodes = items.map((item) => row(item, signs.get(item.Id), onAction));
  for (const node of nodes) node.classList.toggle("entered", before.length > 1 && !before.includes(node.dataset.id));
  list.replaceChildren(...nodes);
  if (!nodes.length && empty) {
    list.append(Object.assign(document.createElement("li"), { className: "note", textContent: empty }));
  }
  if (focused) {
    const same = nodes.find((node) => node.dataset.id === focusedId);
    const near = same ?? nodes[Math.min(before.indexOf(focusedId), nodes.length - 1)];
    near?.querySelector(`[data-action="${focused.dataset.action}"]`).focus({ preventScroll: true });
  }
}
