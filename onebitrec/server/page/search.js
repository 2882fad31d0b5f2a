// Finding an item by its title.

import { follow, go, place } from "./address.js";
import { get, listed } from "./api.js";
import { $ } from "./dom.js";
import { fill, note } from "./rows.js";
import { task } from "./trouble.js";
import { quoted } from "./words.js";

const FIRST_SHOWN = 6;
const MORE_SHOWN = 20;
const MILLISECONDS_BETWEEN_KEYS = 120;

const NOTHING_ASKED = { text: "", items: [], cursor: "" };
let found = NOTHING_ASKED;
let person = null;
let wantsMore = false;
let timer;

function draw() {
  $("more-found").hidden = !person || !found.cursor;
  if (person && found.text && !found.items.length && !found.cursor)
    note($("found"), found.problem ?? `No title has ${quoted(found.text)}.`);
  else fill($("found"), person ? found.items : [], person, { holdsStill: true });
}

export function showFoundFor(newPerson) {
  person = newPerson;
  draw();
}

const load = task(async (isLatest) => {
  const text = place.view === "lists" ? place.q.trim() : "";
  const earlier = wantsMore && found.text === text ? found : NOTHING_ASKED;
  try {
    const query = { q: text, n: earlier.cursor ? MORE_SHOWN : FIRST_SHOWN, cursor: earlier.cursor };
    const page = text ? await get(["items"], query) : { Items: [], Cursor: "" };
    if (isLatest())
      found = { text, items: [...earlier.items, ...page.Items.map(listed)], cursor: page.Cursor };
  } catch (error) {
    if (isLatest() && earlier === NOTHING_ASKED)
      found = { ...NOTHING_ASKED, text, problem: "The search did not work." };
    throw error;
  } finally {
    if (isLatest()) draw();
  }
});

function search() {
  clearTimeout(timer);
  go({ q: $("search").value }, { replace: true });
}

$("search").addEventListener("input", () => {
  clearTimeout(timer);
  timer = setTimeout(search, MILLISECONDS_BETWEEN_KEYS);
});
$("search").addEventListener("change", search);
$("more-found").addEventListener("click", async () => {
  const count = found.items.length;
  wantsMore = true;
  await load();
  $("found").children[count]?.querySelector("button").focus();
});

follow((changed) => {
  if (!changed("q", "view")) return;
  if ($("search").value !== place.q) $("search").value = place.q;
  wantsMore = false;
  load();
});
