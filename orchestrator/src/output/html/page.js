"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const main = document.querySelector("main");

/** Children that are strings become text, so nothing from the data is ever read as markup. */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

/** `kind` is a tag with its classes, as `td.number`. */
function el(kind, ...children) {
  const [tag, ...classes] = kind.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  return fill(element, children[0]?.constructor === Object ? children.shift() : {}, children);
}

function show(...children) {
  main.replaceChildren();
  fill(main, {}, children);
}

const badge = (verdict) => el("span.verdict", { "data-verdict": verdict }, verdict);
const card = (title, ...children) => el("section.card", el("h2", title), children);

/** Each column is its heading and the classes of its cells. */
function table(columns, rows) {
  const line = (tag, cells) =>
    el("tr", cells.map((cell, at) => el([tag, ...columns[at].slice(1)].join("."), cell)));
  const headings = columns.map(([heading]) => heading);
  return el("table", headings.some(Boolean) && line("th", headings), rows.map((row) => line("td", row)));
}

const folded = (title, aside, ...children) =>
  el("details.card", el("summary", el("h2", title), el("span.faint", aside)), children);

/** When, how and against what a test was run, if its report says. */
function provenanceCard({ started, mayday_version, seed, time, equipment, settings, overrides }) {
  if (!started) return null;
  const rows = [
    ["Started", started],
    ["Mayday", mayday_version],
    ["Time", time],
    ["Seed", seed],
    ...Object.entries(equipment),
    ...Object.entries(settings).map(([key, value]) => [el("span.mono", key), el("span.mono", value)]),
    ["Overrides the network's", overrides?.join(", ")],
  ];
  const known = rows.filter(([, value]) => value !== undefined);
  return folded("How it was run", "equipment and settings", table([["", "tight", "faint"], [""]], known));
}

function duration(seconds) {
  const [rounded, minutes] = [(value) => Number(value.toPrecision(3)), Math.floor(seconds / 60)];
  if (minutes >= 60) return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
  if (minutes >= 2) return `${minutes} min ${Math.floor(seconds % 60)} s`;
  if (seconds > 0 && seconds < 0.001) return `${rounded(seconds * 1e6)} µs`;
  return seconds > 0 && seconds < 1 ? `${rounded(seconds * 1000)} ms` : `${rounded(seconds)} s`;
}

document.getElementById("about").textContent = data.about;
