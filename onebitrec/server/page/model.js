// The model's state: in full for the operator, and its size at the foot of the page.

import { request } from "./api.js";
import { $, figures, say } from "./dom.js";
import { onPress } from "./presses.js";
import { loadStatus, onStatus, status } from "./status.js";
import { ago, counted, NOTHING, number } from "./words.js";

function database() {
  if (!status.DataStoreConnected) return "Away";
  return status.DataStoreReadOnly ? "Read-only" : "Connected";
}

function problems() {
  return [
    status.DataStoreError && `The database: ${status.DataStoreError}`,
    status.RefitError && `The last refit failed, and the model before it serves on: ${status.RefitError}`,
    !status.Ready && database() === "Connected" && "The model is being reloaded from the database.",
    !status.CanRefit &&
      "This model is never refitted, as it was saved without its feedback. Serve it with --history.",
  ];
}

onStatus(() => {
  const fitted = status.FittedAt ? ago(status.FittedAt) : "Not yet";
  const isFittedHere = status.RefitSeconds != null;
  $("model").replaceChildren(
    ...figures([
      ["Users", number(status.Users)],
      ["Items", number(status.Items)],
      ["Rows", number(status.Rows)],
      ["Database", database()],
      [status.FittedAt && !isFittedHere ? "Loaded" : "Fitted", fitted],
      ["The fit took", isFittedHere ? `${status.RefitSeconds.toFixed(1)} s` : NOTHING],
      ["Changes since", number(status.Position - status.FittedPosition)],
      ["Caution", status.Caution == null ? NOTHING : number(status.Caution)],
    ]),
  );
  say($("model-problem"), problems().filter(Boolean).join("\n"));
  $("refit").hidden = !status.CanRefit || !status.Items || !status.Ready;
  $("refit").disabled = status.Refitting;
  $("refit").textContent = status.Refitting ? "Refitting…" : "Refit now";
  $("status").textContent = `${counted(status.Users, "user")} and ${counted(status.Items, "item")}.`;
});

onPress($("refit"), "refit", async () => {
  const problem = await request("POST", ["refit"]).then(
    () => "",
    (error) => `No refit was started. ${error.message}`,
  );
  say($("refit-problem"), problem);
  await loadStatus();
});
$("refresh").addEventListener("click", loadStatus);
