// What to do with a service that has no items.

import { command, curl } from "./commands.js";
import { $ } from "./dom.js";
import { onStatus, status } from "./status.js";

const ITEMS = [
  { ItemId: "green", Comment: "Green tea", Categories: ["Tea"] },
  { ItemId: "black", Comment: "Black tea", Categories: ["Tea"] },
  { ItemId: "mocha", Comment: "Mocha", Categories: ["Coffee"] },
  { ItemId: "latte", Comment: "Latte", Categories: ["Coffee"] },
];

onStatus(() => {
  const isEmpty = !status.Items;
  if (isEmpty && $("welcome").hidden) {
    $("post-items").replaceChildren(command(curl("items", ITEMS)));
    $("serve-films").replaceChildren(
      command("onebitrec demo -o films.obr\nonebitrec serve films.obr --db sqlite:///films.db"),
    );
  }
  $("welcome").hidden = !isEmpty;
  $("lists").classList.toggle("empty", isEmpty);
});
