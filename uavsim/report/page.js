// Zooms and pans the map by its view box.
const map = document.getElementById("map");
const home = map.getAttribute("viewBox").split(" ").map(Number);
let [left, top_, side] = home;

function draw() {
  map.setAttribute("viewBox", `${left} ${top_} ${side} ${side}`);
  const metresPerPixel = side / map.getBoundingClientRect().width;
  map.style.setProperty("--pixel", metresPerPixel);
  const barMetres = 10 ** Math.floor(Math.log10(side / 3));
  const bar = document.getElementById("scale");
  bar.textContent = `${barMetres} m`;
  bar.style.width = `${barMetres / metresPerPixel}px`;
}

// The point at these shares of the width and height stays where it is.
function zoom(factor, across = 0.5, down = 0.5) {
  const next = Math.min(Math.max(side * factor, 4), home[2] * 32);
  [left, top_, side] = factor
    ? [left + (side - next) * across, top_ + (side - next) * down, next]
    : home;
  draw();
}

map.addEventListener("wheel", (event) => {
  event.preventDefault();
  const box = map.getBoundingClientRect();
  const across = (event.clientX - box.left) / box.width;
  zoom(event.deltaY < 0 ? 0.8 : 1.25, across, (event.clientY - box.top) / box.height);
}, { passive: false });

let held = null;
map.addEventListener("pointerdown", (event) => {
  held = event;
  map.setPointerCapture(event.pointerId);
});
map.addEventListener("lostpointercapture", () => { held = null; });
map.addEventListener("pointermove", (event) => {
  if (!held || held.pointerId !== event.pointerId) return;
  const metresPerPixel = side / map.getBoundingClientRect().width;
  left -= (event.clientX - held.clientX) * metresPerPixel;
  top_ -= (event.clientY - held.clientY) * metresPerPixel;
  held = event;
  draw();
});

for (const button of document.querySelectorAll("[data-zoom]")) {
  button.addEventListener("click", () => zoom(Number(button.dataset.zoom)));
}
for (const box of document.querySelectorAll("[data-shows]")) {
  box.addEventListener("change", () => {
    document.getElementById(box.dataset.shows).style.display = box.checked ? "" : "none";
  });
}
window.addEventListener("resize", draw);
draw();
