// Showing, starting and ending experiments.

import { follow, place } from "./address.js";
import { get, PATIENTLY, request } from "./api.js";
import { describedExperiment } from "./arms.js";
import { $, html, onSubmit, say } from "./dom.js";
import { task } from "./trouble.js";
import { headline, reportOf, timesOf } from "./verdict.js";

// Which experiment runs, as far as the screen says.
let shownRunning = "";

const fetchReports = () => get(["experiments"], {}, PATIENTLY);
const runningOf = ([latest]) => (latest && !latest.Ended ? `${latest.Started} ${latest.Name}` : "");

function draw(reports) {
  const [latest, ...earlier] = reports;
  shownRunning = runningOf(reports);
  $("experiment").replaceChildren(
    ...(latest
      ? [
          html("h3", {}, latest.Name, html("span", { class: "quiet" }, ` ${timesOf(latest)}`)),
          ...reportOf(latest),
        ]
      : [
          html(
            "p",
            {},
            "None has run yet. An experiment gives each user the lists of one arm, and says which arm gets more likes.",
          ),
        ]),
  );
  $("running").hidden = !shownRunning;
  $("starting").hidden = Boolean(shownRunning);
  $("starting").open ||= !latest;
  $("earlier").hidden = !earlier.length;
  $("earlier-reports").replaceChildren(
    ...earlier.map((report) =>
      html(
        "details",
        {},
        html(
          "summary",
          {},
          `${report.Name}: ${headline(report)} `,
          html("span", { class: "quiet" }, timesOf(report)),
        ),
        ...reportOf(report),
      ),
    ),
  );
}

const load = task(async (isLatest) => {
  if (place.view !== "operator") return;
  try {
    const reports = await fetchReports();
    if (isLatest()) draw(reports);
  } catch (error) {
    if (isLatest()) {
      $("experiment").replaceChildren(html("p", { class: "note" }, "The experiment could not be loaded."));
      $("running").hidden = $("starting").hidden = $("earlier").hidden = true;
    }
    throw error;
  }
});

// A failure is not tried again by itself, as nobody may be watching by then.
async function change(method, bodyOf) {
  $("experiment-controls").disabled = true;
  say($("experiment-problem"), "");
  try {
    const body = bodyOf?.();
    // Either request would end an experiment that someone else has started meanwhile.
    const reports = await fetchReports();
    if (runningOf(reports) !== shownRunning) {
      draw(reports);
      throw new Error(
        "Nothing was done, because the experiment has been changed elsewhere. This is how it stands now.",
      );
    }
    await request(method, ["experiment"], { body, ...PATIENTLY });
    $("starting").open = false;
    await load();
    $("experiment-title").focus();
  } catch (error) {
    say($("experiment-problem"), error.message.replace(/^body Arms/, "The arm"));
  } finally {
    $("experiment-controls").disabled = false;
  }
}

onSubmit($("experiment-form"), () => change("PUT", describedExperiment));
$("end").addEventListener("click", () => $("ending").showModal());
$("really-end").addEventListener("click", () => change("DELETE"));
$("refresh").addEventListener("click", load);
follow((changed) => changed("view") && load());
