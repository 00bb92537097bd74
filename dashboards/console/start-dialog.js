// Choosing what to run, and confirming it.

import { get, post, rigPath } from "./api.js";
import { complain, confirmThen, hideToast, openDialog } from "./dialogs.js";
import { byId, el, rebuild } from "./dom.js";

// A start that is held up in the network for longer than this must not move the table when it arrives.
const VALID_S = 5;

const form = byId("start-form");
const fields = form.elements;
let subject = null;
let recipes = [];
const startsUnderWay = new Set();

/** The starts that were sent from here and have no answer yet. None of them rejects. */
export const unansweredStarts = () => [...startsUnderWay];

/** `rigOrGroup` is an entry of a frame's `rigs` or `groups`. */
export async function openStartDialog(rigOrGroup) {
  subject = rigOrGroup;
  const { name, members } = subject;
  byId("start-title").textContent = `Start ${name}`;
  for (const choice of form.querySelectorAll(".rig-only")) choice.hidden = Boolean(members);
  if (members && ["sweep", "commission"].includes(fields.mode.value)) fields.mode.value = "g";
  byId("taking-part").hidden = !members;
  rebuild(byId("taking-part"), [name, members], () => [el("legend", {}, "Tables that run"), ...(members ?? []).map(memberChoice)]);
  showFields();
  openDialog("start-dialog");
  recipes = (await get(rigPath(name, "recipes")).catch(complain))?.recipes ?? [];
  const option = (recipe) => el("option", { value: recipe.name, disabled: Boolean(recipe.error) }, recipeTitle(recipe));
  rebuild(fields.recipe, recipes, () => recipes.map(option));
  showFields();
}

function memberChoice(member) {
  return el("label", {}, el("input", { type: "checkbox", value: member, checked: true }), el("span", {}, member));
}

const recipeTitle = ({ name, title, error }) => (error ? `${name}: ${error}` : title || name);
const chosenRecipe = () => recipes.find(({ name }) => name === fields.recipe.value);

function showFields() {
  for (const part of form.querySelectorAll("[data-modes]")) {
    part.hidden = !part.dataset.modes.split(" ").includes(fields.mode.value);
    for (const input of part.querySelectorAll("input, select")) input.disabled = part.hidden;
  }
  byId("recipe-steps").replaceChildren(...(chosenRecipe()?.steps ?? []).map((step) => el("li", {}, step)));
}

function chosenJob() {
  const mode = fields.mode.value;
  if (mode === "sweep") return { command: mode, body: {}, what: "A sweep through the machine's speeds" };
  if (mode === "commission") return { command: mode, body: {}, what: "A commissioning run" };
  if (mode === "recipe") return { command: "start", body: { recipe: fields.recipe.value }, what: recipeTitle(chosenRecipe()) };
  const [level, seconds] = [fields[mode].valueAsNumber, fields.seconds.valueAsNumber];
  return { command: "start", body: { [mode]: level, seconds }, what: `${level} ${mode === "g" ? "g" : "Hz"} for ${seconds} s` };
}

form.onchange = showFields;
form.onsubmit = async (event) => {
  event.preventDefault();
  const { name } = subject;
  const { command, body, what } = chosenJob();
  const leftOut = [...byId("taking-part").querySelectorAll("input:not(:checked)")].map((box) => box.value);
  Object.assign(body, { label: fields.label.value, notes: fields.notes.value }, leftOut.length && { leave_out: leftOut });
  const question = {
    title: `Start ${name}?`,
    what: leftOut.length ? `${what}, without ${leftOut.join(", ")}` : what,
    caution: "The machine will move. Check that everybody stands clear, and that the load is clamped.",
    button: "Start now",
  };
  const isPossible = await post(rigPath(name, "preview"), { command, ...body }).catch(complain);
  if (!isPossible || byId("start-dialog").hidden) return;
  hideToast();
  confirmThen(question, (clockS) => {
    const start = post(`${rigPath(name, command)}?not_after=${clockS + VALID_S}`, body).catch(complain);
    startsUnderWay.add(start);
    start.then(() => startsUnderWay.delete(start));
  });
};
