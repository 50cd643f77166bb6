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

document.querySelectorAll("select").forEach((s) => s.addEventListener("change", showChosenPair));
document.addEventListener("pointerover", (event) => {
  const target = event.target.closest("[data-case]");
  light(target);
  showTip(target, event);
});
