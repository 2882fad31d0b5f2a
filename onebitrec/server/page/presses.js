// One press is one action, though the rows move under the pointer as soon as it has its effect.

const MILLISECONDS_OF_A_DOUBLE_TAP = 400;
const MILLISECONDS_TO_SEE = 150;

const held = new Set();
const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

// Not `disabled`, which would drop the keyboard's focus.
function mark(button) {
  button.setAttribute("aria-disabled", held.has(button.dataset.group));
}

const markAll = () => document.querySelectorAll("[data-group]").forEach(mark);

// The buttons of the `group` rest until the work is done and its result could be seen.
export function onPress(button, group, work) {
  button.dataset.group = group;
  mark(button);
  button.addEventListener("click", async () => {
    if (held.has(group)) return;
    held.add(group);
    markAll();
    button.focus();
    try {
      await Promise.all([pause(MILLISECONDS_OF_A_DOUBLE_TAP), work().then(() => pause(MILLISECONDS_TO_SEE))]);
    } finally {
      held.delete(group);
      markAll();
    }
  });
}

function ignore(event) {
  if (!event.target.closest("button:not(.repeatable)")) return;
  event.preventDefault();
  event.stopPropagation();
}

// The second click of any double click may land on a thumb, as may the repeats of a held key.
addEventListener("click", (event) => event.detail > 1 && ignore(event), true);
addEventListener("keydown", (event) => event.repeat && event.key === "Enter" && ignore(event), true);
