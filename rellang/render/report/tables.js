// Makes each long table sortable by its headings, and searchable. The page is whole without this.
"use strict";

const NUMBER = /^[<>]?-?(\d[\d,]*\.?\d*(e[-+]?\d+)?|inf\b)/;
const byName = new Intl.Collator("en", { numeric: true }).compare;

const UNIT = /^\s*(\/?)\s*(s|min|h|d|wk|yr|FIT)\b/;
const HOURS = { s: 1 / 3600, min: 1 / 60, h: 1, d: 24, wk: 168, yr: 8760 };

// Times and rates are shown as they were written, so one column may hold several units.
function inHours(number, rest) {
  const [, per, unit] = UNIT.exec(rest) ?? [];
  if (unit === "FIT") return number * 1e-9;
  return !unit ? number : per ? number / HOURS[unit] : number * HOURS[unit];
}

function numberIn(text) {
  const found = NUMBER.exec(text);
  if (!found) return NaN;
  const number = Number(found[0].replace(/[<>,]/g, "").replace("inf", "Infinity"));
  return inHours(number, text.slice(found[0].length));
}

// A column of numbers starts with its greatest, and keeps its empty cells last.
function sortBy(table, heading) {
  const body = table.tBodies[0];
  const rows = [...body.rows].map((row) => {
    const cell = row.cells[heading.cellIndex];
    return { row, text: cell.textContent, number: numberIn(cell.textContent) };
  });
  const isNumeric = rows.every(({ text, number }) => !isNaN(number) || text === "" || text === "-");
  const before = heading.getAttribute("aria-sort");
  const rises = before ? before === "descending" : !isNumeric;
  const sign = rises ? 1 : -1;
  rows.sort((a, b) =>
    isNumeric
      ? isNaN(a.number) - isNaN(b.number) || sign * ((a.number > b.number) - (a.number < b.number))
      : sign * byName(a.text, b.text),
  );
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", rises ? "ascending" : "descending");
  for (const { row } of rows) body.append(row);
}

// A search would leave rows out of a printed page unremarked, so printing ends it.
function searchFor(table) {
  const box = Object.assign(document.createElement("div"), { className: "search" });
  const field = Object.assign(document.createElement("input"), { type: "search" });
  const count = document.createElement("small");
  field.placeholder = field.ariaLabel = "Search this table";
  const filter = () => {
    const words = field.value.toLowerCase().split(" ").filter(Boolean);
    const rows = [...table.tBodies[0].rows];
    for (const row of rows) {
      const text = [...row.cells].map((cell) => cell.textContent.toLowerCase()).join(" ");
      row.hidden = !words.every((word) => text.includes(word));
    }
    const shown = rows.filter((row) => !row.hidden).length;
    count.textContent = words.length ? `${shown} of ${rows.length} rows` : "";
  };
  field.addEventListener("input", filter);
  addEventListener("beforeprint", () => {
    field.value = "";
    filter();
  });
  box.append(field, count);
  return box;
}

for (const frame of document.querySelectorAll(".table.long")) {
  const table = frame.querySelector("table");
  frame.before(searchFor(table));
  for (const heading of table.tHead.rows[0].cells) {
    // With a real button in it, Chromium would print the heading on the first page only.
    const button = Object.assign(document.createElement("span"), { role: "button", tabIndex: 0 });
    button.append(...heading.childNodes);
    button.addEventListener("click", () => sortBy(table, heading));
    button.addEventListener("keydown", (event) => event.key === "Enter" && sortBy(table, heading));
    heading.append(button);
  }
}
