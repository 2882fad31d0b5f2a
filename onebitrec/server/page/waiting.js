// The sign that the service is slow to answer.

import { $ } from "./dom.js";

const MILLISECONDS_UNNOTICED = 600;
let slowRequests = 0;

function count(change) {
  slowRequests += change;
  $("waiting").hidden = !slowRequests;
}

export async function whileWaiting(work) {
  let isSlow = false;
  const timer = setTimeout(() => {
    isSlow = true;
    count(1);
  }, MILLISECONDS_UNNOTICED);
  try {
    return await work();
  } finally {
    clearTimeout(timer);
    if (isSlow) count(-1);
  }
}
