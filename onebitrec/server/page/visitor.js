// The view of one user. All its parts are loaded and drawn together, so they are of the same user.

import { follow, place } from "./address.js";
import { $, button } from "./dom.js";
import { showHistoryOf } from "./history.js";
import { fetchList, showList, showNoList } from "./list.js";
import { nextQuestion, showQuestion } from "./question.js";
import { showFoundFor } from "./search.js";
import { onStatus, status } from "./status.js";
import { onThumbsChanged } from "./thumbs.js";
import { closeToast, showEffect } from "./toast.js";
import { task } from "./trouble.js";
import { fetchPerson, startUser } from "./users.js";
import { quoted } from "./words.js";

// Whether the rows on screen are of other filters than the address has.
let isOutdated = true;
let hasPerson = false;

function showNobody(title, ...content) {
  hasPerson = false;
  showFoundFor(null);
  showQuestion(null);
  showHistoryOf(null);
  showNoList(title, ...content);
}

function showUnknown(user) {
  const start = button(`Start ${quoted(user)} as a new user`, () => {
    startUser(user);
    load();
  });
  showNobody(
    `There is no user ${quoted(user)}`,
    "The service has no feedback under this id. An app would get the popular list for it.",
    start,
  );
}

const load = task(async (isLatest) => {
  const asked = place;
  if (asked.view !== "lists") return;
  $("list").setAttribute("aria-busy", true);
  try {
    const [person, list, question] = await Promise.all([
      fetchPerson(asked.user),
      fetchList(asked),
      nextQuestion(asked.user),
    ]);
    if (!isLatest()) return;
    const isAfterThumb = !isOutdated;
    isOutdated = false;
    $("lists").classList.toggle("nobody", !person);
    if (!person) return showUnknown(asked.user);
    hasPerson = true;
    showFoundFor(person);
    showQuestion(question);
    showHistoryOf(person);
    const change = showList(list, person);
    showEffect(isAfterThumb && change);
  } catch (error) {
    if (isLatest() && isOutdated) {
      $("lists").classList.toggle("nobody", !hasPerson);
      showNoList(
        `No list for ${quoted(asked.user)}`,
        error.status === 401 ? "Enter the key above." : "It could not be loaded.",
      );
    }
    throw error;
  } finally {
    if (isLatest()) $("list").setAttribute("aria-busy", false);
  }
});

follow((changed) => {
  if (changed("user", "view")) {
    closeToast();
    showNobody(`Looking up ${quoted(place.user)}…`);
  }
  if (changed("user", "view", "category", "caution", "variety", "like", "n")) {
    isOutdated = true;
    load();
  }
});
onThumbsChanged(load);
onStatus((before) => before && !before.Items && status.Items && load());
// Looking the same user up again shows what they have done since.
$("user-form").addEventListener("submit", () => isOutdated || load());
