"use strict";

const map = document.getElementById("map");
const tip = document.getElementById("tip");

function showChosenPair() {
  const [across, up] = ["across", "up"].map((axis) => {
    const chosen = document.getElementById(axis).selectedIndex;
    map.querySelectorAll(`.${axis}`).forEach((scale, index) => {
      scale.setAttribute("display", index === chosen ? "inline" : "none");
    });
    return chosen;
  });
  for (const mark of map.querySelectorAll(".mark")) {
    const places = mark.dataset.places.split(" ");
    const x = places[across] * map.dataset.width;
    const y = (1 - places[up]) * map.dataset.height;
    mark.setAttribute("transform", `translate(${x} ${y})`);
  }
}

// A case lights up wherever it appears.
function light(target) {
  document.querySelectorAll(".lit").forEach((each) => each.classList.remove("lit"));
  if (!target) return;
  document
    .querySelectorAll(`[data-case="${target.dataset.case}"]`)
    .forEach((each) => each.classList.add("lit"));
}

function showTip(target, event) {
  // <title> serves readers without scripts. Left in place, it would show a second tip.
  const title = target?.querySelector("title");
  if (title) {
    target.dataset.tip = title.textContent;
    title.remove();
  }
  tip.hidden = !target?.dataset.tip;
  if (tip.hidden) return;
  tip.textContent = target.dataset.tip;
  const right = document.documentElement.clientWidth - tip.offsetWidth - 8;
  const fitsBelow = event.clientY + 24 + tip.offsetHeight < innerHeight;
  tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, right))}px`;
  tip.style.top = `${event.clientY + (fitsBelow ? 16 : -16 - tip.offsetHeight)}px`;
}

// Where lines crowd, the one on top need not be the one under the pointer.
function nearestLine(line, event) {
  const svg = line.ownerSVGElement;
  const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
  const distance = ({ points }) => {
    let least = Infinity;
    for (let n = 1; n < points.length; n++) {
      const [a, b] = [points[n - 1], points[n]];
      const [dx, dy] = [b.x - a.x, b.y - a.y];
      const along = ((at.x - a.x) * dx + (at.y - a.y) * dy) / (dx * dx + dy * dy || 1);
      const share = Math.max(0, Math.min(1, along));
      least = Math.min(least, Math.hypot(a.x + share * dx - at.x, a.y + share * dy - at.y));
    }
    return least;
  };
  const lines = [...svg.querySelectorAll("polyline.hot:not(.cell)")];
  const distances = lines.map(distance);
  return lines[distances.indexOf(Math.min(...distances))];
}

function pointedAt(event) {
  const target = event.target.closest("[data-case]");
  return target?.matches("polyline.hot:not(.cell)") ? nearestLine(target, event) : target;
}

function download(name, type, text) {
  const link = document.createElement("a");
  Object.assign(link, { download: name, href: URL.createObjectURL(new Blob([text], { type })) });
  link.click();
}

function saveFigure(figure) {
  const svg = figure.querySelector(".canvas > svg");
  const copy = svg.cloneNode(true);
  const originals = svg.querySelectorAll("*");
  copy.querySelectorAll("*").forEach((each, n) => {
    const style = getComputedStyle(originals[n]);
    const keys = ["fill", "fill-opacity", "stroke", "stroke-opacity", "paint-order", "stroke-width", "font-size", "font-family", "text-anchor"];
    for (const key of svg.id ? keys : []) each.style.setProperty(key, style.getPropertyValue(key));
  });
  copy.querySelectorAll(".hot, title, [display=none]").forEach((each) => each.remove());
  copy.style.background = "white";
  download(`${figure.id.replace("figure-", "")}.svg`, "image/svg+xml", new XMLSerializer().serializeToString(copy));
}

let lit = null;
document.querySelectorAll("select").forEach((s) => s.addEventListener("change", showChosenPair));
document.addEventListener("pointermove", (event) => {
  const target = pointedAt(event);
  if (target !== lit) light((lit = target));
  showTip(target, event);
});
for (const figure of document.querySelectorAll("figure")) {
  const button = Object.assign(document.createElement("button"), { textContent: "Save as SVG" });
  button.addEventListener("click", () => saveFigure(figure));
  figure.querySelector("figcaption").prepend(button);
}
