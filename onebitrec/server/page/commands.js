// Commands to copy, for a service that has nothing to show yet.

import { hasKey } from "./api.js";
import { fromTemplate } from "./dom.js";

export function curl(path, body) {
  const key = hasKey() ? ' -H "X-API-Key: $ONEBITREC_API_KEY"' : "";
  const rows = body?.map((row) => `\n  ${JSON.stringify(row)}`);
  const posted = body ? ` \\\n  -H 'Content-Type: application/json' -d '[${rows}]'` : "";
  return `curl '${new URL(`api/${path}`, location).href.replaceAll("'", "%27")}'${key}${posted}`;
}

export function command(text) {
  const node = fromTemplate("command");
  const [code, copy] = [node.querySelector("pre"), node.querySelector("button")];
  code.textContent = text;
  copy.addEventListener("click", async () => {
    getSelection().selectAllChildren(code);
    // Over plain HTTP from another machine there is no clipboard, and the selection has to do.
    copy.textContent =
      (await navigator.clipboard?.writeText(text).then(
        () => "Copied",
        () => null,
      )) ?? "Selected";
  });
  return node;
}
