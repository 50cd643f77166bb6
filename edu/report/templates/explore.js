// Filtering, selecting and downloading the runs, by the values of results.csv.
const data = JSON.parse(document.getElementById("data").textContent);
const runs = data.rows.map((cells, n) => ({ cells, line: data.lines[n], key: String(cells[0]) }));
const selected = new Set();
const TESTS = {
  "<=": (a, b) => a <= b, ">=": (a, b) => a >= b, "!=": (a, b) => a !== b, "==": (a, b) => a === b,
  "<": (a, b) => a < b, ">": (a, b) => a > b, "=": (a, b) => a === b,
};
let shown = runs;

function column(name) {
  const alike = data.names.findIndex((each) => each.toLowerCase() === name.toLowerCase());
  return data.names.includes(name) ? data.names.indexOf(name) : alike;
}

// A comparison such as "RPM <= 2000", a column that is true, or a word that some cell holds.
function condition(text) {
  const [, name, sign, typed] = text.match(/^(.+?)\s*(<=|>=|!=|==|<|>|=)\s*(.*)$/) ?? [];
  if (!sign) {
    const at = column(text);
    return at < 0 ? (cells) => cells.some((cell) => String(cell) === text) : (cells) => cells[at];
  }
  const [at, number] = [column(name), Number(typed.replace("\u2212", "-"))];
  if (at < 0) throw new Error(`There is no column ${name}.`);
  if (!typed) throw new Error(`Give ${name} a value.`);
  return ({ [at]: cell }) =>
    cell !== null && (typeof cell === "number" ? TESTS[sign](cell, number) : TESTS[sign](String(cell), typed));
}

function mark(name, keys, isIn) {
  for (const each of document.querySelectorAll("[data-case]:not(.cell)")) {
    each.classList.toggle(name, keys.has(each.dataset.case) === isIn);
  }
}

function showCount(fault) {
  const chosen = selected.size ? `, ${selected.size} selected` : "";
  document.getElementById("shown").textContent = fault ?? `${shown.length} of ${runs.length} shown${chosen}`;
  document.getElementById("filter").setAttribute("aria-invalid", Boolean(fault));
  document.getElementById("unselect").hidden = !selected.size;
}

function filter({ target }) {
  try {
    const tests = target.value.split(/,|\band\b/).map((x) => x.trim()).filter(Boolean).map(condition);
    shown = runs.filter(({ cells }) => tests.every((test) => test(cells)));
  } catch (error) {
    return showCount(error.message);
  }
  mark("out", new Set(shown.map(({ key }) => key)), false);
  showCount();
}

function made(tag, text, ...children) {
  const element = Object.assign(document.createElement(tag), { textContent: text });
  element.append(...children);
  return element;
}

function sketch(name, ...axes) {
  const [x, y] = axes.map((values) => ({ values, low: Math.min(...values), high: Math.max(...values) }));
  const share = ({ values, low, high }, n) => (values[n] - low) / (high - low || 1);
  const points = x.values.map((_, n) => [300 * share(x, n), 100 - 100 * share(y, n)]);
  const drawing = made("div", "");
  drawing.innerHTML = `<svg viewBox="-2 -2 304 104"><polyline points="${points}"/></svg>`;
  return [made("h3", name), drawing, made("small", `${y.low} to ${y.high}, along ${x.low} to ${x.high}`)];
}

function showRun(key) {
  const [panel, run] = [document.getElementById("chosen"), runs.find((each) => each.key === key)];
  panel.hidden = !run;
  if (!run) return;
  const brief = (cell) => (typeof cell === "number" ? Number(cell.toPrecision(7)) : cell);
  const rows = data.names.map((name, n) => made("tr", "", made("th", name), made("td", brief(run.cells[n]))));
  panel.lastElementChild.replaceChildren(
    made("h2", `Case ${key}`),
    ...(data.pictures[key] ?? []).flatMap(([alt, src]) => [
      made("small", src ? alt : `${alt} is not in this page.`),
      src && Object.assign(made("img", ""), { src, alt }),
    ]),
    made("table", "", ...rows.filter((row, n) => n && row.lastChild.textContent)),
    ...(data.curves[key] ?? []).flatMap((curve) => sketch(...curve)),
    ...(data.attempts[key] ?? []).map((text) => Object.assign(made("p", text), { className: "aside" })),
  );
}

function select(key) {
  if (key === undefined) selected.clear();
  else if (!selected.delete(key)) selected.add(key);
  mark("selected", selected, true);
  showRun([...selected].at(-1));
  showCount();
}

if (runs.length) {
  document.getElementById("explore").hidden = false;
  document.getElementById("filter").addEventListener("input", filter);
  document.getElementById("unselect").addEventListener("click", () => select());
  document.getElementById("close").addEventListener("click", () => showRun());
  document.getElementById("download").addEventListener("click", () => {
    const chosen = selected.size ? runs.filter(({ key }) => selected.has(key)) : shown;
    download("runs.csv", "text/csv", data.head + chosen.map(({ line }) => line).join(""));
  });
  document.addEventListener("click", (event) => {
    const key = pointedAt(event)?.dataset.case;
    const isCopying = String(getSelection()) || event.target.closest("details");
    if (runs.some((run) => run.key === key) && !isCopying) select(key);
  });
  showCount();
}
