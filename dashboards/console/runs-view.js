// The stored runs: a list, and the chosen ones side by side.

import { get } from "./api.js";
import { Chart, roundUp, seriesColour, solid } from "./chart.js";
import { complain } from "./dialogs.js";
import { byId, el, rebuild } from "./dom.js";
import { QUANTITIES, timeOfDay, withUnit } from "./format.js";
import { describe, outcomeBadge, runCard } from "./run-card.js";

const MAX_COMPARED = 4;

const chart = new Chart(byId("runs-plot"), {
  x: { range: (_, max) => [0, max || 1], label: (seconds) => `${seconds} s` },
  y: { range: (min, max) => [min < 0 ? -roundUp(-min) : 0, roundUp((max > 0 ? max : 1) * 1.03)] },
  series: [],
});

let listed = [];
let chosenIds = [];
let compared = [];
let listedAt = null;
let latestListing = null;

export function open(runId, frame, link) {
  link.watch(null);
  const names = frame.rigs.map((rig) => rig.name);
  const option = (value, label = value) => el("option", { value }, label);
  rebuild(byId("runs-rig"), names, () => [option("", "All tables"), ...names.map((name) => option(name))]);
  byId("runs-rig").hidden = names.length < 2;
  listedAt = null;
  choose(runId ? [runId] : chosenIds);
}

/** The list is read again whenever a run begins or ends. */
export function update(frame) {
  const activity = frame && JSON.stringify(frame.rigs.map((rig) => [rig.run, rig.busy]));
  if (!frame || activity === listedAt) return;
  listedAt = activity;
  list();
}

async function list(before) {
  const rig = byId("runs-rig").value;
  const query = new URLSearchParams({ ...(rig && { rig }), ...(before && { before }) });
  if (!listed.length) byId("runs-note").textContent = "Reading the store…";
  const listing = (latestListing = get(`runs?${query}`).catch(complain));
  const page = await listing;
  if (!page || listing !== latestListing) return;
  listed = [...(before ? listed : []), ...page.runs];
  byId("runs").replaceChildren(...listed.map(runRow));
  byId("runs-note").textContent = listed.length ? "" : "No run has been stored yet.";
  byId("older").hidden = !page.more;
  if (!chosenIds.length && listed.length) choose([listed[0].run]);
  else if (compared.some(({ outcome }) => outcome === "running")) choose(chosenIds);
}

function runRow(run) {
  const [id, started] = [run.run, new Date(run.started)];
  const box = el("input", { type: "checkbox", value: id, checked: chosenIds.includes(id), "aria-label": `Compare ${id}` });
  const click = ({ target }) => {
    const others = chosenIds.filter((other) => other !== id);
    choose(target !== box ? [id] : box.checked ? [...others, id].slice(-MAX_COMPARED) : others);
  };
  return el(
    "tr",
    { click },
    el("td", {}, box),
    el("td", {}, timeOfDay(started), el("small", {}, started.toLocaleDateString())),
    el("td", {}, describe(run), el("small", {}, [run.rig, run.label].filter(Boolean).join(" · "))),
    el("td", { class: "number" }, withUnit("overload_g", run.measured?.overload_g)),
    el("td", {}, outcomeBadge(run)),
  );
}

async function choose(ids) {
  chosenIds = ids;
  for (const box of byId("runs").querySelectorAll("input")) box.checked = ids.includes(box.value);
  const runs = await Promise.all(ids.map((id) => get(`runs/${encodeURIComponent(id)}`).catch(complain)));
  if (ids !== chosenIds) return;
  compared = runs.filter(Boolean);
  byId("comparison").hidden = !compared.length;
  byId("chosen").replaceChildren(...compared.map(runCard));
  plot();
}

function plot() {
  const key = byId("quantity").value;
  chart.setSeries(compared.map((_, index) => solid(seriesColour(index))));
  chart.draw(compared.length ? uPlot.join(compared.map(({ trend }) => [trend.time_s, trend[key]])) : null);
}

byId("quantity").append(...Object.entries(QUANTITIES).map(([value, { label, unit }]) => el("option", { value }, `${label}, ${unit}`)));
byId("quantity").onchange = plot;
byId("runs-rig").onchange = () => list();
byId("older").onclick = () => list(listed.at(-1).run);
