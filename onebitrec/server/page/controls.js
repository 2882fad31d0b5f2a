// The list's category and sliders.

import { follow, go, place } from "./address.js";
import { get } from "./api.js";
import { $ } from "./dom.js";
import { onStatus, status } from "./status.js";
import { task } from "./trouble.js";

const USUAL_MOST_CAUTION = 6;

let categories = [];

function drawCategories() {
  const names = [...new Set([...categories, place.category])].filter(Boolean);
  const options = [new Option("All", ""), ...names.map((name) => new Option(name, name))];
  // Replacing equal options would close a menu that is open.
  if (String([...$("category").options].map(({ value }) => value)) !== String(["", ...names]))
    $("category").replaceChildren(...options);
  $("category").value = place.category;
}

function setSlider(name, value) {
  $(name).value = value;
  $(`${name}-value`).textContent = value;
}

function drawSliders() {
  const usual = status?.Caution ?? "";
  const caution = place.caution === "" ? usual : place.caution;
  $("caution").max = Math.ceil(Math.max(USUAL_MOST_CAUTION, usual, caution, $("caution").max));
  $("caution").step = (2 * caution) % 1 ? 0.05 : 0.5;
  setSlider("caution", caution);
  setSlider("variety", place.variety);
  // Similar items go by likeness alone.
  for (const name of ["caution", "variety"]) $(name).closest("label").hidden = Boolean(place.like);
}

const loadCategories = task(async (isLatest) => {
  const names = await get(["categories"]);
  if (isLatest()) categories = names;
  drawCategories();
});

$("category").addEventListener("change", () => go({ category: $("category").value, n: null }));
for (const name of ["caution", "variety"]) {
  $(name).addEventListener("input", () => setSlider(name, $(name).value));
  $(name).addEventListener("change", () => go({ [name]: $(name).value }));
}
follow(() => {
  drawCategories();
  drawSliders();
});
onStatus((before) => {
  if (before?.Caution !== status.Caution) drawSliders();
  if (before?.Items !== status.Items || before.FittedAt !== status.FittedAt) loadCategories();
});
