// A user's thumbs so far, a page at a time.

import { follow, go, place } from "./address.js";
import { $ } from "./dom.js";
import { fill, note } from "./rows.js";
import { number } from "./words.js";

const PAGE = 50;

let person = null;

const lastPage = () => Math.max(Math.ceil(person.thumbs.size / PAGE), 1);
const page = () => Math.min(place.page, lastPage());

function draw() {
  const items = person?.history.filter((item) => item.Sign) ?? [];
  const liked = items.filter((item) => item.Sign > 0).length;
  $("count").textContent = items.length ? `${number(liked)} up, ${number(items.length - liked)} down` : "";
  $("pager").hidden = items.length <= PAGE;
  if (!items.length) return note($("history"), person && "None yet.");
  const start = PAGE * (page() - 1);
  const shown = items.slice(start, start + PAGE);
  fill($("history"), shown, person);
  $("range").textContent = `${number(start + 1)}–${number(start + shown.length)} of ${number(items.length)}`;
  $("newer").setAttribute("aria-disabled", page() === 1);
  $("older").setAttribute("aria-disabled", page() === lastPage());
}

export function showHistoryOf(newPerson) {
  person = newPerson;
  draw();
}

const turn = (step) => go({ page: Math.min(Math.max(page() + step, 1), lastPage()) }, { replace: true });

$("newer").addEventListener("click", () => turn(-1));
$("older").addEventListener("click", () => turn(1));
follow((changed) => {
  if (!changed("page")) return;
  draw();
  $("history").scrollTop = 0;
});
