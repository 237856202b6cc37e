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

function duration(seconds) {
  const units = [[3600, "h"], [60, "min"], [1, "s"], [0.001, "ms"]];
  const [size, unit] = units.find(([size]) => seconds >= size) ?? (seconds ? units[3] : units[2]);
  return `${Number((seconds / size).toPrecision(3))} ${unit}`;
}

document.getElementById("about").textContent = data.about;
