// The banner: what has failed, and how to try it again. It clears as each thing succeeds.

import { rememberKey } from "./api.js";
import { $, html, onSubmit, say } from "./dom.js";

// For each piece of work that has failed, its error.
const failures = new Map();
const running = new Set();
let unsaved = [];

// One cause often fails several requests, and the first of these says it best.
const CLEAREST = [401, 0, undefined];
const urgency = ({ status }) => (CLEAREST.includes(status) ? CLEAREST.indexOf(status) : CLEAREST.length);

function draw() {
  const [error] = [...failures.values()].sort((one, other) => urgency(one) - urgency(other));
  const needsKey = error?.status === 401;
  const isKeyNew = needsKey && $("key-form").hidden;
  $("trouble").hidden = !error;
  say($("cause"), error?.message);
  if ($("unsaved").textContent !== unsaved.join(""))
    $("unsaved").replaceChildren(...unsaved.map((line) => html("li", {}, line)));
  $("discard").hidden = !unsaved.length;
  $("key-form").hidden = !needsKey;
  $("retry").hidden = needsKey;
  if (isKeyNew) $("key").focus();
}

export function showUnsaved(lines) {
  unsaved = lines;
  draw();
}

// Returns a function that runs `work`, and reports how its latest run ends.
// The work is given a test of whether it is still the latest, to ask before it draws.
export function task(work) {
  let turns = 0;
  async function run() {
    const turn = ++turns;
    const isLatest = () => turn === turns;
    running.add(run);
    const error = await work(isLatest).then(
      () => null,
      (thrown) => thrown,
    );
    if (!isLatest()) return;
    running.delete(run);
    if (error) failures.set(run, error);
    else failures.delete(run);
    draw();
  }
  return run;
}

export const isTroubled = () => failures.size > 0;

export function retryIdle(except) {
  for (const [run, error] of failures) if (run !== except && !running.has(run) && !error.isFinal) run();
}

function retryAll() {
  for (const run of new Set([...failures.keys(), ...running])) run();
}

$("retry").addEventListener("click", retryAll);
onSubmit($("key-form"), () => {
  rememberKey($("key").value.trim());
  $("key").select();
  retryAll();
});
