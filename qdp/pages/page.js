// Sort a table by a column, fit tables to the screen, switch a figure's lines, and name the point under the pointer.
const SECONDS = { "µs": 1e-6, ms: 1e-3, s: 1 };

// A cell's leading number in common units, or null for text.
function amount(cell) {
  const pattern = /^(?:over )?([-+]?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?)(?: (µs|ms|s)\b|(× slower))?/;
  const found = pattern.exec(cell.textContent.trim());
  if (!found) return null;
  const value = Number(found[1].replaceAll(",", ""));
  return found[3] ? 1 / value : value * (SECONDS[found[2]] ?? 1);
}

function sortBy(heading) {
  const table = heading.closest("table"), body = table.tBodies[0], column = heading.cellIndex;
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of table.tHead.rows[0].cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  body.append(...[...body.rows].sort((first, second) => {
    const a = first.cells[column], b = second.cells[column];
    const x = column ? amount(a) : null, y = column ? amount(b) : null;
    if (x !== null && y !== null) return sign * (x - y);
    if (x !== null || y !== null) return x === null ? 1 : -1;  // Cells with no number stay last.
    return sign * a.textContent.localeCompare(b.textContent, "en", { numeric: true });
  }));
}

for (const heading of document.querySelectorAll("thead th")) heading.addEventListener("click", () => sortBy(heading));
for (const point of document.querySelectorAll(".point")) {
  const caption = point.closest(".scroll").querySelector(".picked");
  const name = () => caption.textContent = point.querySelector("title").textContent;
  point.addEventListener("pointerenter", name);
  point.addEventListener("click", name);
}
for (const box of document.querySelectorAll(".switches input")) box.addEventListener("change", () => {
  const parts = box.closest(".scroll").querySelectorAll(`[data-series="${box.value}"]`);
  for (const part of parts) part.classList.toggle("off", !box.checked);
});

// A table that is too wide for the screen is set as a list of its rows, so that no column is out of sight.
function fitTables() {
  for (const table of document.querySelectorAll("table")) {
    table.classList.remove("stacked");
    if (table.offsetWidth <= table.parentElement.clientWidth) continue;
    for (const cell of table.querySelectorAll("td")) cell.dataset.heading = table.tHead.rows[0].cells[cell.cellIndex].textContent;
    table.classList.add("stacked");
  }
}
fitTables();
addEventListener("beforeprint", () => document.querySelectorAll(".section").forEach(section => section.open = true));
addEventListener("resize", fitTables);
document.addEventListener("toggle", fitTables, true);
