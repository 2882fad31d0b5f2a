// The next item to ask the user about.

import { get, instead } from "./api.js";
import { $ } from "./dom.js";
import { onPress } from "./presses.js";
import { showSimilar } from "./rows.js";
import { save } from "./thumbs.js";
import { nameOf } from "./words.js";

let asked = null;

// A model that has nothing to ask about refuses, and the page does without.
export async function nextQuestion(user) {
  const [question] = await get(["question", user]).catch(instead([], 400));
  return question && { user, item: { Id: question.ItemId, Title: question.Title } };
}

export function showQuestion(question) {
  asked = question;
  $("asking").hidden = !asked;
  $("question").textContent = asked ? nameOf(asked.item) : "";
}

for (const button of $("answers").children) {
  onPress(button, "answers", () => save({ ...asked, from: null, to: button.dataset.answer }));
}
$("like-question").addEventListener("click", () => showSimilar(asked.item));
