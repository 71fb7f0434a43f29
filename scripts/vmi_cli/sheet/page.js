// The phone's screens: loading, then each stop, then the levels that were left.
"use strict";

const byId = (id) => document.getElementById(id);
const { id, date, products, stops } = JSON.parse(byId("sheet").textContent);
const key = `vmi-gym sheet ${id}`;
const LOADING = -1;

// All that the driver has typed, as text. The load at a stop follows from the drops before it.
const state = restored() || {
  at: LOADING,
  loads: products.map((product) => ({ load: String(product.load) })),
  visits: stops.map(() => ({ skipped: false, entries: products.map(() => ({ found: "", drop: "" })) })),
};

function restored() {
  try {
    return JSON.parse(localStorage.getItem(key));
  } catch {
    return null;
  }
}

function keep() {
  try {
    localStorage.setItem(key, JSON.stringify(state));
  } catch {
    byId("warning").textContent = "This browser keeps no entries, so do not close or reload the page.";
  }
}

// The number that `text` spells, or null unless it is a whole one from 0 to `most`.
function whole(text, most) {
  return /^\s*\d+\s*$/.test(text) && Number(text) <= most ? Number(text) : null;
}

function loadBefore(stop, product) {
  const served = state.visits.slice(0, stop).filter((visit) => !visit.skipped);
  return served.reduce((load, visit) => load - visit.entries[product].drop, Number(state.loads[product].load));
}

// For a product on this screen: a `hint` to show, and either a `fault` to correct or, at a stop, the `drop`.
function outcome(product) {
  if (state.at === LOADING) {
    const { truck, load } = products[product];
    const hint = `About ${load} is worth loading. The truck holds ${truck}.`;
    const valid = whole(state.loads[product].load, truck) !== null;
    return valid ? { hint } : { hint, fault: `Type the units loaded, from 0 to ${truck}.` };
  }
  const { storage, steps } = stops[state.at].shelves[product];
  const entry = state.visits[state.at].entries[product];
  const load = loadBefore(state.at, product);
  const found = whole(entry.found, storage);
  const hint = `${load} on the truck.`;
  if (found === null) return { hint, fault: `Type the level found, from 0 to ${storage}.` };
  const [, fillTo] = steps.filter(([start]) => start <= load + found).pop();
  const advised = Math.max(fillTo - found, 0);
  const most = Math.min(load, storage - found);
  const drop = entry.drop.trim() ? whole(entry.drop, most) : advised;
  if (drop === null) return { hint, fault: `Type an amount from 0 to ${most}, or leave it empty.` };
  const instead = drop === advised ? "" : `In place of ${advised}. `;
  return { drop, hint: `${instead}That leaves ${found + drop} here, and ${load - drop} on the truck.` };
}

function productsHere() {
  return [...products.keys()].filter((product) => state.at === LOADING || stops[state.at].shelves[product]);
}

function card(product) {
  const loading = state.at === LOADING;
  const section = byId(loading ? "loading" : "dropping").content.firstElementChild.cloneNode(true);
  const entry = loading ? state.loads[product] : state.visits[state.at].entries[product];
  const inputs = section.querySelectorAll("input");
  function refresh() {
    const { drop, hint } = outcome(product);
    for (const input of inputs) if (input.value !== entry[input.name]) input.value = entry[input.name];
    section.querySelector(".hint").textContent = hint;
    if (!loading) section.querySelector("output").textContent = drop ?? "–";
  }
  section.addEventListener("input", ({ target }) => {
    entry[target.name] = target.value;
    if (target.name === "found") entry.drop = "";
    byId("warning").textContent = "";
    keep();
    refresh();
  });
  section.querySelector("h3").textContent = products[product].name;
  refresh();
  return section;
}

// A row for each stop, under a header: its name, the level left of each product, and a note.
function levelsLeft() {
  const rows = stops.map(({ name, shelves }, stop) => {
    const { skipped, entries } = state.visits[stop];
    const levels = shelves.map((shelf, product) => {
      if (!shelf) return "";
      return skipped ? shelf.ifSkipped : Number(entries[product].found) + Number(entries[product].drop);
    });
    return [name, ...levels, skipped ? "skipped: estimate" : ""];
  });
  return [["Stop", ...products.map((product) => product.name), "Note"], ...rows];
}

function summary() {
  const table = document.createElement("table");
  for (const cells of levelsLeft()) {
    const row = table.insertRow();
    for (const cell of cells) row.insertCell().textContent = cell;
  }
  const loads = document.createElement("p");
  const left = products.map(({ name }, product) => `${loadBefore(stops.length, product)} ${name}`);
  loads.textContent = `Still on the truck: ${left.join(", ")}.`;
  return [table, loads];
}

function saveLevels() {
  // The apostrophe keeps a spreadsheet from running a name as a formula, and the mark tells it the encoding.
  const quoted = (text) => `"${text.replace(/^[-=+@]/, "'$&").replaceAll('"', '""')}"`;
  const line = (cells) => cells.map((cell) => (typeof cell === "string" ? quoted(cell) : cell)).join(",");
  const link = document.createElement("a");
  const text = `\ufeff${levelsLeft().map(line).join("\r\n")}\r\n`;
  link.href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  link.download = `levels-${date}.csv`;
  link.click();
}

function show(at) {
  state.at = at;
  const [loading, done] = [at === LOADING, at === stops.length];
  const skipped = state.visits[at]?.skipped ? ", skipped" : "";
  byId("progress").textContent = loading || done ? "" : `${at + 1} of ${stops.length}${skipped}`;
  byId("place").textContent = loading ? "Load the truck" : done ? "Levels left" : stops[at].name;
  byId("cards").replaceChildren(...(done ? summary() : productsHere().map(card)));
  byId("warning").textContent = "";
  byId("back").hidden = loading;
  byId("skip").hidden = loading || done;
  byId("next").textContent = loading ? "Start" : done ? "Save the levels" : "Dropped";
  keep();
  scrollTo(0, 0);
  if (!loading) byId("cards").querySelector("input")?.focus();
}

function next() {
  if (state.at === stops.length) return saveLevels();
  for (const product of productsHere()) {
    const { fault } = outcome(product);
    if (fault) return (byId("warning").textContent = `${products[product].name}: ${fault}`);
  }
  if (state.at !== LOADING) {
    const visit = state.visits[state.at];
    visit.skipped = false;
    // A drop that was made stays as it was, also if an earlier stop is corrected.
    for (const product of productsHere()) visit.entries[product].drop = String(outcome(product).drop);
  }
  show(state.at + 1);
}

byId("next").addEventListener("click", next);
byId("back").addEventListener("click", () => show(state.at - 1));
byId("skip").addEventListener("click", () => {
  state.visits[state.at].skipped = true;
  show(state.at + 1);
});
byId("phone").hidden = false;
show(state.at);
