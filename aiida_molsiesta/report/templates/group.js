// The page of a group: the table, the ticked spectra, and a quantity along the input.

const ROWS_AT_ONCE = 200;
const body = byId("rows").tBodies[0], elements = [...body.rows];
const rows = DATA.rows.map((row, index) => ({
  ...row,
  element: elements[index],
  box: elements[index].querySelector("input"),
  text: [row.name, row.formula, row.status].join("\n").toLowerCase(),
}));
let sorted = rows, matching = rows, shown = ROWS_AT_ONCE;

// Laying out thousands of rows takes seconds, so the table holds only the first of those that match.
function fillTable() {
  const wanted = byId("search").value.trim().toLowerCase();
  matching = sorted.filter((row) => row.text.includes(wanted));
  body.replaceChildren(...matching.slice(0, shown).map((row) => row.element));
  byId("count").textContent = `Showing ${body.rows.length} of ${matching.length}${wanted ? " that match" : ""}`;
  byId("more").hidden = matching.length <= shown;
}

function showRows(count) {
  shown = count;
  fillTable();
}

function sortBy(heading) {
  const key = heading.dataset.key, sign = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of heading.parentElement.children) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  const texts = new Intl.Collator("en", { numeric: true });
  const compare = (a, b) => (typeof a === "string" ? texts.compare(a, b) : a - b);
  const known = rows.filter((row) => row[key] !== null).sort((a, b) => sign * compare(a[key], b[key]));
  sorted = known.concat(rows.filter((row) => row[key] === null));
  fillTable();
}

function drawTicked() {
  const ticked = rows.filter((row) => row.box?.checked);
  ticked.forEach((row, index) => (row.colour = row.box.style.accentColor = COLOURS[index % COLOURS.length]));
  byId("legend").replaceChildren();
  for (const row of ticked) add(byId("legend"), "span", { style: `border-color: ${row.colour}` }, row.name);
  drawSpectra(ticked);
}

function tickFirst(count) {
  const chosen = new Set(matching.filter((row) => row.box).slice(0, count));
  for (const row of rows) if (row.box) row.box.checked = chosen.has(row);
  drawTicked();
}

// A line keeps its place in such a plot where it crosses another, or stops being the first bright one.
function drawEveryLine(svg) {
  const marks = rows.flatMap((row) => (row.lines ?? []).filter(([, f]) => f >= 1e-3).map((line) => ({ row, line })));
  const maps = axes(svg, {
    x: { range: [0.5, rows.length + 0.5], title: "No.", finest: 1 },
    y: { range: marks.length ? padded(marks.map(({ line }) => line[0])) : [0, 1], title: "Energy (eV); area shows f ≥ 0.001" },
  });
  const size = (rows.length > 200 ? 3 : 9) / Math.sqrt(largest(marks.map(({ line }) => line[1])));
  for (const { row, line } of marks) {
    const mark = { cx: maps.x(row.position), cy: maps.y(line[0]), r: Math.max(0.8, size * Math.sqrt(line[1])) };
    add(svg, "circle", { ...mark, fill: "#0072b299", "data-tip": `${row.name}: ${describeLine(line)}` });
  }
}

function drawTrend() {
  const { value: key, text: title } = byId("quantity").selectedOptions[0];
  if (key === "lines") return drawEveryLine(byId("trend"));
  const points = rows.map((row) => ({ y: row[key], tip: `${row.position}. ${row.name}: ${row[key]?.toFixed(3)}` }));
  series(byId("trend"), points, "No.", { title });
}

fillTable();
byId("search").addEventListener("input", fillTable);
byId("more").addEventListener("click", () => showRows(5 * shown));
addEventListener("beforeprint", () => showRows(Infinity));
for (const heading of document.querySelectorAll("th[data-key]")) heading.addEventListener("click", () => sortBy(heading));
if (byId("spectrum")) {
  byId("plot-top").addEventListener("click", () => tickFirst(COLOURS.length));
  byId("plot-none").addEventListener("click", () => tickFirst(0));
  body.addEventListener("change", drawTicked);
  keepDrawn(drawTicked, "unit", "fwhm");
  tickFirst(COLOURS.length);
}
if (byId("trend")) keepDrawn(drawTrend, "quantity");
