const byId = (id) => document.getElementById(id);
const stage = byId("stage");
const SIDES = ["left", "right"];
let figures = [];
let view = { zoom: 1, x: 0, y: 0 };

function draw() {
  for (const side of SIDES) {
    byId(side + "-picture").style.transform = `translate(${view.x}px, ${view.y}px) scale(${view.zoom})`;
  }
  byId("over").style.clipPath = `inset(0 0 0 ${byId("swipe").value}%)`;
}

function showLayers() {
  for (const side of SIDES) {
    const figure = figures[byId(side).selectedIndex];
    byId(side + "-picture").src = figure.querySelector("img").src;
    byId(side + "-keys").replaceChildren(figure.querySelector(".keys").cloneNode(true));
  }
}

function showAll() {
  view = { zoom: 1, x: 0, y: 0 };
  draw();
}

function openViewer(chosen) {
  figures = [...chosen.parentNode.children];
  for (const side of SIDES) {
    byId(side).replaceChildren(...figures.map((figure) => new Option(figure.querySelector("figcaption").textContent)));
  }
  byId("right").selectedIndex = figures.indexOf(chosen);
  byId("swipe").value = 50;
  chosen.parentNode.before(byId("viewer"));
  byId("viewer").hidden = false;
  showLayers();
  showAll();
}

function zoomAbout(factor, x = stage.clientWidth / 2, y = stage.clientHeight / 2) {
  const zoom = Math.min(200, Math.max(1, view.zoom * factor));
  const change = zoom / view.zoom;
  view = zoom === 1 ? { zoom, x: 0, y: 0 } : { zoom, x: x - (x - view.x) * change, y: y - (y - view.y) * change };
  draw();
}

function onPicture(event) {
  if (event.target.matches("figure img") && (event.type === "click" || event.key === "Enter")) {
    openViewer(event.target.parentNode);
    byId("viewer").scrollIntoView({ block: "nearest" });
  }
}

document.addEventListener("click", onPicture);
document.addEventListener("keydown", onPicture);
for (const side of SIDES) byId(side).onchange = showLayers;
byId("swipe").oninput = draw;
byId("in").onclick = () => zoomAbout(2);
byId("out").onclick = () => zoomAbout(0.5);
byId("whole").onclick = showAll;
stage.onwheel = (event) => {
  event.preventDefault();
  const box = stage.getBoundingClientRect();
  zoomAbout(event.deltaY < 0 ? 1.25 : 0.8, event.clientX - box.left, event.clientY - box.top);
};
stage.onpointermove = (event) => {
  if (event.buttons) {
    view.x += event.movementX;
    view.y += event.movementY;
    draw();
  }
};
byId("find")?.addEventListener("input", (event) => {
  const wanted = event.target.value.toLowerCase();
  for (const section of document.querySelectorAll("section")) {
    section.hidden = !section.querySelector("h3 span").textContent.toLowerCase().includes(wanted);
  }
});
if (!byId("find") && document.querySelector("figure")) openViewer(document.querySelector("figure:last-child"));
