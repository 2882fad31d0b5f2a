// What the page shows is in its address, so that reloading, Back and links all work.
// It follows the #, which keeps users' ids out of the logs of proxies.

import { trimmed } from "./words.js";

const text = (given) => given ?? "";
const between = (least, most, usual) => (given) =>
  given && least <= +given && +given <= most ? +given : usual;
const whole = (read) => (given) => Math.floor(read(given));

// Each takes what the address has, or null, and gives a value that the service accepts.
const READERS = {
  view: (given) => (given === "operator" ? given : "lists"),
  user: (given) => trimmed(text(given)),
  category: text,
  caution: between(0, 100, ""),
  variety: between(0, 1, 0),
  like: text,
  n: whole(between(1, 50, 10)),
  q: (given) => text(given).slice(0, 256),
  page: whole(between(1, 1e6, 1)),
  days: whole(between(1, 366, 14)),
};

const listeners = [];
export let place = read();

function read() {
  const given = new URLSearchParams(location.hash.slice(1));
  return Object.fromEntries(Object.entries(READERS).map(([name, reader]) => [name, reader(given.get(name))]));
}

// A change to null restores the usual value.
export function addressWith(changes) {
  const unusual = Object.entries({ ...place, ...changes }).filter(
    ([name, value]) => value !== null && value !== READERS[name](null),
  );
  return `#${new URLSearchParams(unusual)}`;
}

function arrive() {
  const before = place;
  place = read();
  for (const listener of listeners)
    listener((...names) => names.some((name) => place[name] !== before[name]));
}

// With `replace`, Back passes over this step.
export function go(changes, { replace = false } = {}) {
  const address = addressWith(changes);
  history[replace || address === location.hash ? "replaceState" : "pushState"](null, "", address);
  arrive();
}

// The listener is called now and after each move, with a test of whether any named part has changed.
export function follow(listener) {
  listeners.push(listener);
  listener(() => true);
}

addEventListener("popstate", arrive);
