// Moving the map, picking and searching buildings, and the switches.
const REACH_PX = 24;
const MOST_LISTED = 8;
// What the view is fitted to, until the reader moves it.
let home = null;

// Users' text goes in through textContent alone, so it is never read as markup.
const element = (tag, textContent = "", more = {}) => Object.assign(document.createElement(tag), { textContent }, more);
const hint = (text) => element("p", text, { className: "hint" });

function fit(what) {
  Object.assign(view, framing(what, canvas.clientWidth || 1, canvas.clientHeight || 1));
  home = what;
  draw();
}

function pan(right, down) {
  view.x = Math.min(Math.max(view.x - right / view.scale, 0), data.size[0]);
  view.y = Math.min(Math.max(view.y - down / view.scale, 0), data.size[1]);
  home = null;
  draw();
}

function zoom(factor, x = view.width / 2, y = view.height / 2) {
  const scale = Math.min(Math.max(view.scale * factor, 150 / Math.max(...data.size)), 20);
  const growth = scale / view.scale - 1;
  view.scale = scale;
  pan((view.width / 2 - x) * growth, (view.height / 2 - y) * growth);
}

function describe(index, ...more) {
  Object.assign(shown, { picked: index, found: [] });
  const list = element("dl");
  for (const { label, values } of [...shown.scenario.fields, ...buildings.fields]) {
    if (values[index]) list.append(element("dt", label), element("dd", values[index]));
  }
  byId("map-info").replaceChildren(element("h4", `Building ${buildings.ids[index]}`), list, ...more);
  draw();
}

function tell(...parts) {
  shown.picked = -1;
  byId("map-info").replaceChildren(...parts);
  draw();
}

function pick(x, y) {
  const away = buildings.x.map((_, i) => Math.hypot(left(buildings.x[i]) - x, top(buildings.y[i]) - y));
  const nearest = Math.min(range(away)[0], REACH_PX);
  // Buildings can share a position: each further click takes the next of them.
  const here = everyBuilding.filter((i) => away[i] === nearest).reverse();
  if (!here.length) return tell(hint("No building here. Click one of the dots."));
  const more = here.length > 1 ? [hint(`${here.length} buildings share this spot. Click again for the next.`)] : [];
  describe(here[(here.indexOf(shown.picked) + 1) % here.length], ...more);
}

function goTo(index) {
  fit([index]);
  describe(index);
}

const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().trim();
const searched = buildings.fields.filter(({ label }) => label === "Class" || label === "Zone");
let searchTexts = null;

// Buildings whose id, class or zone holds every word, an exact id first and then the costliest.
function search(query) {
  searchTexts ??= buildings.ids.map((id, i) => plain([id, ...searched.map(({ values }) => values[i])].join(" ")));
  const words = plain(query).split(/\s+/);
  const exact = (i) => (buildings.ids[i] === query.trim()) + (plain(buildings.ids[i]) === plain(query));
  const found = everyBuilding.filter((i) => words.every((word) => searchTexts[i].includes(word))).reverse();
  return [...found.filter(exact).sort((a, b) => exact(b) - exact(a)), ...found.filter((i) => !exact(i))];
}

const searchBox = byId("map-search");
const firstHint = byId("map-info").firstElementChild;
searchBox.oninput = () => {
  shown.found = searchBox.value.trim() ? search(searchBox.value) : [];
  const count = shown.found.length;
  if (!count) return tell(searchBox.value.trim() ? hint("No building on this map has that id, class or zone.") : firstHint);
  const listed = shown.found.slice(0, MOST_LISTED).map((i) =>
    element("button", `${buildings.ids[i]}: ${shown.scenario.fields[0].values[i]}`, { className: "match", onclick: () => goTo(i) }));
  tell(hint(count === 1 ? "1 building matches." : `${count.toLocaleString("en")} buildings match.`), ...listed);
};
searchBox.onkeydown = ({ key }) => {
  const [best] = key === "Enter" && searchBox.value.trim() ? search(searchBox.value) : [];
  if (best !== undefined) goTo(best);
};
document.addEventListener("click", ({ target }) => {
  const index = buildings.ids.indexOf(target.dataset?.building);
  if (index < 0) return;
  goTo(index);
  byId("map-box").scrollIntoView();
});

const fingers = new Map();
let travelled = 0;
canvas.onpointerdown = (event) => {
  if (!fingers.size) travelled = 0;
  fingers.set(event.pointerId, [event.offsetX, event.offsetY]);
  canvas.setPointerCapture(event.pointerId);
};
canvas.onpointermove = ({ pointerId, offsetX: x, offsetY: y }) => {
  if (!fingers.has(pointerId)) return;
  const [oldX, oldY] = fingers.get(pointerId);
  const other = [...fingers].find(([id]) => id !== pointerId);
  fingers.set(pointerId, [x, y]);
  travelled += Math.hypot(x - oldX, y - oldY);
  if (!other) return pan(x - oldX, y - oldY);
  const [u, v] = other[1];
  zoom(Math.hypot(x - u, y - v) / (Math.hypot(oldX - u, oldY - v) || 1), u, v);
};
canvas.onpointerup = canvas.onpointercancel = (event) => fingers.delete(event.pointerId);
canvas.onclick = (event) => travelled < 6 && pick(event.offsetX, event.offsetY);
canvas.ondblclick = (event) => zoom(2, event.offsetX, event.offsetY);
canvas.addEventListener("wheel", (event) => {
  // The wheel scrolls the page until the map has been clicked.
  if (!event.ctrlKey && document.activeElement !== canvas) return;
  event.preventDefault();
  zoom(event.deltaY < 0 ? 1.25 : 0.8, event.offsetX, event.offsetY);
}, { passive: false });
canvas.onkeydown = (event) => {
  const action = {
    ArrowLeft: () => pan(30, 0), ArrowRight: () => pan(-30, 0), ArrowUp: () => pan(0, 30), ArrowDown: () => pan(0, -30),
    "+": () => zoom(1.5), "=": () => zoom(1.5), "-": () => zoom(1 / 1.5),
    Enter: () => pick(view.width / 2, view.height / 2),
  }[event.key];
  if (!action || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  action();
};
byId("map-in").onclick = () => zoom(1.6);
byId("map-out").onclick = () => zoom(1 / 1.6);
byId("map-home").onclick = () => fit(home === everyBuilding ? "model" : everyBuilding);

const scenarioBox = byId("map-scenario");
const groups = new Map([[null, scenarioBox]]);
for (const { name, group } of data.scenarios) {
  if (!groups.has(group)) groups.set(group, scenarioBox.appendChild(element("optgroup", "", { label: group })));
  groups.get(group).append(element("option", name));
}
scenarioBox.parentElement.hidden = data.scenarios.length < 2;
scenarioBox.onchange = () => switchTo(shown.layer);
const layerButtons = data.layers.map((name, i) => element("button", name, { onclick: () => switchTo(i) }));
byId("map-layers").append(...layerButtons);

function switchTo(layer) {
  const scenario = data.scenarios[scenarioBox.selectedIndex];
  Object.assign(shown, { layer, scenario });
  layerButtons.forEach((button, i) => button.setAttribute("aria-pressed", i === layer));
  byId("map-caption").textContent = scenario.caption;
  const built = scenario.group === "Measures" && data.lines.some(({ measure }) => measure === scenario.name);
  byId("map-key-measure")?.toggleAttribute("hidden", !built);
  if (shown.picked >= 0) describe(shown.picked);
  else if (shown.found.length) searchBox.oninput();
  else draw();
}

fit(everyBuilding);
switchTo(firstLayer);
// Paper has a shape of its own, and is not seen by the observer below.
addEventListener("beforeprint", () => paint(canvas, home ? framing(home, 800, 540) : { ...view, width: 800, height: 540 }, shown, 2));
addEventListener("afterprint", draw);
new ResizeObserver(() => {
  Object.assign(view, { width: canvas.clientWidth || 1, height: canvas.clientHeight || 1 });
  home ? fit(home) : draw();
}).observe(canvas);
