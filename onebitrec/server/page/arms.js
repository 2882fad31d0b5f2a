// The form that describes a new experiment.

import { $, fromTemplate } from "./dom.js";
import { quoted, trimmed } from "./words.js";

const FEWEST_ARMS = 2;
const MOST_ARMS = 10;

function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    throw new Error(`The options ${text} are not JSON. Write them as in {"caution": 0}.`);
  }
}

const numeric = (name, max, value) => ({
  input: { type: "number", max, value },
  options: (text) => ({ [name]: Number(text) }),
});

// For each choice in an arm's menu: the field that goes with it, and the options that it makes.
const KINDS = {
  usual: { options: () => ({}) },
  popular: { options: () => ({ baseline: "popular" }) },
  caution: numeric("caution", 100, 3),
  variety: numeric("variety", 1, 0.5),
  explore: numeric("explore", 1, 0.2),
  category: { input: { type: "text", value: "" }, options: (text) => ({ category: trimmed(text) }) },
  json: { input: { type: "text", value: '{"caution": 0, "variety": 0.5}' }, options: parsed },
};

const arms = () => [...$("new-arms").children];
const fieldsOf = (arm) => ["name", "kind", "value"].map((name) => arm.querySelector(`[data-field=${name}]`));

function countArms() {
  $("add-arm").hidden = arms().length >= MOST_ARMS;
  for (const arm of arms()) arm.querySelector("button").hidden = arms().length <= FEWEST_ARMS;
}

function addArm(firstName, firstKind) {
  const arm = fromTemplate("new-arm");
  const [name, kind, value] = fieldsOf(arm);
  const showValue = () => {
    const { input } = KINDS[kind.value];
    Object.assign(value, input, { disabled: !input, hidden: !input });
  };
  kind.addEventListener("change", () => {
    // A name that nobody has typed follows the choice, or it would soon mislead.
    if (name.value === name.defaultValue) name.value = name.defaultValue = kind.value;
    showValue();
  });
  arm.querySelector("button").addEventListener("click", () => {
    arm.remove();
    countArms();
    $("add-arm").focus();
  });
  name.defaultValue = firstName;
  kind.value = firstKind;
  showValue();
  $("new-arms").append(arm);
  countArms();
  return name;
}

// As JSON text, because an object would put arms that are named by numbers in another order.
export function describedExperiment() {
  const described = arms()
    .map(fieldsOf)
    .map(([name, kind, value]) => [trimmed(name.value), KINDS[kind.value].options(value.value)]);
  const [title, names] = [trimmed($("experiment-name").value), described.map(([name]) => name)];
  if (!title || names.includes("")) throw new Error("The experiment and each of its arms need a name.");
  const twice = names.find((name, at) => names.indexOf(name) !== at);
  if (twice) throw new Error(`Two arms are named ${quoted(twice)}.`);
  const members = described.map((pair) => pair.map((part) => JSON.stringify(part)).join(":"));
  return `{"Name":${JSON.stringify(title)},"Arms":{${members}}}`;
}

$("add-arm").addEventListener("click", () => addArm("caution", "caution").select());
addArm("usual", "usual");
addArm("popular", "popular");
