// The service's status, asked for every few seconds. An answer also shows that the service is back.

import { get } from "./api.js";
import { isTroubled, retryIdle, task } from "./trouble.js";

const SECONDS_BETWEEN_LOOKS = 5;
const SECONDS_WHILE_WAITING = 1.5;

const listeners = [];
let timer;

export let status = null;

// The listener is given the status before, which is null at first.
export const onStatus = (listener) => listeners.push(listener);

export const loadStatus = task(async (isLatest) => {
  clearTimeout(timer);
  let isWell = false;
  try {
    const [before, now] = [status, await get(["status"])];
    if (!isLatest()) return;
    status = now;
    for (const listener of listeners) listener(before);
    if (!status.DataStoreConnected) {
      throw new Error(
        "The database is away. Lists still work, but search and outcomes do not, and thumbs have to wait.",
      );
    }
    retryIdle(loadStatus);
    if (status.DataStoreReadOnly)
      throw new Error("The database is read-only. Lists work, but thumbs have to wait.");
    isWell = !isTroubled() && status.Items && !status.Refitting;
  } finally {
    if (isLatest())
      timer = setTimeout(lookIfSeen, 1000 * (isWell ? SECONDS_BETWEEN_LOOKS : SECONDS_WHILE_WAITING));
  }
});

const lookIfSeen = () => document.hidden || loadStatus();

document.addEventListener("visibilitychange", lookIfSeen);
addEventListener("online", lookIfSeen);
