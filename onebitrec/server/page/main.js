// The page's two views. Each module sets up its own part as it is imported.

import "./visitor.js";
import "./controls.js";
import "./welcome.js";
import "./outcomes.js";
import "./experiment.js";
import "./model.js";
import { addressWith, follow, place } from "./address.js";
import { $ } from "./dom.js";
import { loadStatus } from "./status.js";
import { sendThumbs } from "./thumbs.js";

follow(() => {
  for (const view of ["lists", "operator"]) {
    $(view).hidden = view !== place.view;
    $(`to-${view}`).href = addressWith({ view });
    $(`to-${view}`).setAttribute("aria-current", view === place.view && "page");
  }
  document.body.dataset.view = place.view;
});
loadStatus();
sendThumbs();
