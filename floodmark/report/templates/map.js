// Draws the map. basemap.js and map_controls.js follow it in the same scope.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("map-data").textContent);
const canvas = byId("map");
const { buildings } = data;
const INK = "#1c2b36";
const CROWD = 5000;
const FONT = "system-ui, sans-serif";
// Strokes of colour, width and dashes, one over another.
const LINES = {
  road: [["#5f584d", 3.6, []], ["#fff", 1.8, []]],
  zone: [[INK, 1.2, [6, 4]]],
  measure: [["#fff", 7, []], ["#c2187a", 4, []]],
};
// What is shown. The view has its middle in metres, pixels per metre, and its size in pixels.
const view = { x: 0, y: 0, scale: 1, width: 1, height: 1 };
const firstLayer = Math.max(data.layers.indexOf("100-year"), 0);
const shown = { scenario: data.scenarios[0], layer: firstLayer, picked: -1, found: [], online: false };

const picture = (address) => Object.assign(new Image(), { onload: () => (draw(), drawCover()), src: address });
const terrain = picture(data.terrain);
const images = data.images.map(picture);
const left = (x, at = view) => (x - at.x) * at.scale + at.width / 2;
const top = (y, at = view) => (y - at.y) * at.scale + at.height / 2;
const inView = (x, y, at, margin) => x > -margin && y > -margin && x < at.width + margin && y < at.height + margin;
const range = (values) => values.reduce(([a, b], v) => [Math.min(a, v), Math.max(b, v)], [Infinity, -Infinity]);

function framing(what, width, height) {
  const whole = what === "model";
  const [west, east] = whole ? [0, data.size[0]] : range(what.map((i) => buildings.x[i]));
  const [north, south] = whole ? [0, data.size[1]] : range(what.map((i) => buildings.y[i]));
  const least = 6 * Math.hypot(data.pixel[0], data.pixel[1]);
  const scale = Math.min(width / Math.max(east - west, least), height / Math.max(south - north, least));
  const frame = { x: (west + east) / 2, y: (north + south) / 2, scale: scale * (whole ? 1 : 0.86), width, height };
  const widest = whole ? frame : framing("model", width, height);
  return frame.scale > widest.scale ? frame : widest;
}

const everyBuilding = buildings.x.map((_, i) => i);
const draw = () => paint(canvas, view, shown, window.devicePixelRatio || 1);

// The first page shows today's risk, wherever the reader has moved the other map.
function drawCover() {
  const today = { scenario: data.scenarios[0], layer: firstLayer, picked: -1, found: [], online: false };
  paint(byId("cover-map"), framing(everyBuilding, 640, 400), today, 2);
}

function paint(target, at, what, ratio) {
  Object.assign(target, { width: at.width * ratio, height: at.height * ratio });
  const pen = target.getContext("2d");
  pen.scale(ratio, ratio);
  drawCells(pen, at, terrain, true);
  const online = what.online && drawTiles(pen, at);
  pen.globalAlpha = online ? 0.7 : 1;
  // Water is shown in the cells that the model has, with no smoothing.
  drawCells(pen, at, images[what.scenario.layers[what.layer]], false);
  pen.globalAlpha = 1;
  const wanted = data.lines.filter(({ measure }) => measure === null || (what.scenario.group === "Measures" && measure === what.scenario.name));
  for (const lines of wanted) if (!lines.measure) drawLines(pen, at, lines);
  drawBuildings(pen, at, what);
  for (const lines of wanted) if (lines.measure) drawLines(pen, at, lines);
  drawLabels(pen, at);
  drawScale(pen, at);
}

function drawCells(pen, at, image, smooth) {
  if (!image.complete) return;
  pen.save();
  pen.transform(at.scale, 0, 0, at.scale, left(0, at), top(0, at));
  pen.transform(...data.pixel);
  Object.assign(pen, { imageSmoothingEnabled: smooth, imageSmoothingQuality: "high" }).drawImage(image, 0, 0);
  pen.restore();
}

function drawLines(pen, at, { kind, paths }) {
  pen.beginPath();
  for (const path of paths) path.forEach(([x, y], i) => pen[i ? "lineTo" : "moveTo"](left(x, at), top(y, at)));
  const thinning = kind === "road" ? Math.min(Math.max(at.scale / 0.15, 0.35), 1.6) : 1;
  for (const [strokeStyle, width, dashes] of LINES[kind]) {
    pen.setLineDash(dashes);
    Object.assign(pen, { strokeStyle, lineWidth: width * thinning, lineJoin: "round" }).stroke();
  }
  pen.setLineDash([]);
}

function drawBuildings(pen, at, { scenario, picked, found }) {
  const radius = Math.min(7, Math.max(2.4, 9 * at.scale));
  const circle = (i, size) => {
    pen.beginPath();
    pen.arc(left(buildings.x[i], at), top(buildings.y[i], at), size, 0, 2 * Math.PI);
  };
  Object.assign(pen, { strokeStyle: `${INK}aa`, lineWidth: 0.6 });
  const seen = (i) => inView(left(buildings.x[i], at), top(buildings.y[i], at), at, 9);
  const visible = everyBuilding.filter(seen);
  // In a crowd, outlined circles would be slow and would hide the floods.
  const side = visible.length > CROWD ? Math.max(1.2, radius * Math.sqrt(CROWD / visible.length)) : 0;
  for (const i of visible) {
    pen.fillStyle = buildings.colours[scenario.step[i]];
    if (side) pen.fillRect(left(buildings.x[i], at) - side / 2, top(buildings.y[i], at) - side / 2, side, side);
    else circle(i, scenario.step[i] ? radius : 0.55 * radius), pen.fill(), pen.stroke();
  }
  Object.assign(pen, { strokeStyle: "#000", lineWidth: 1.3 });
  for (const i of found.filter(seen).slice(0, CROWD)) circle(i, radius + 1.5), pen.stroke();
  if (picked < 0) return;
  circle(picked, radius + 4);
  for (const [strokeStyle, lineWidth] of [["#fff", 5], ["#000", 2]]) Object.assign(pen, { strokeStyle, lineWidth }).stroke();
}

function drawLabels(pen, at) {
  const taken = [];
  Object.assign(pen, { strokeStyle: "#ffffffe6", lineWidth: 4, lineJoin: "round", fillStyle: INK, textBaseline: "middle" });
  for (const { kind, name, at: [east, south] } of data.labels) {
    if (!inView(left(east, at), top(south, at), at, 100)) continue;
    const words = name.length > 32 ? `${name.slice(0, 31)}…` : name;
    const text = kind === "gauge" ? `▲ ${words}` : words;
    pen.font = kind === "gauge" ? `italic 11px ${FONT}` : `600 13px ${FONT}`;
    const width = pen.measureText(text).width;
    const [x, y] = [left(east, at) - (kind === "gauge" ? 4 : width / 2), top(south, at)];
    if (taken.some(([a, b, w]) => x < a + w + 6 && a < x + width + 6 && Math.abs(y - b) < 16)) continue;
    taken.push([x, y, width]);
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }
}

function drawScale(pen, at) {
  const most = 110 / at.scale;
  const [small, large] = data.feet ? [["ft", 0.3048], ["mi", 1609.344]] : [["m", 1], ["km", 1000]];
  const [unit, size] = most >= large[1] ? large : small;
  const power = 10 ** Math.floor(Math.log10(most / size));
  const count = power * [5, 2, 1].find((digit) => digit * power <= most / size);
  const [length, bottom] = [count * size * at.scale, at.height - 12];
  pen.fillStyle = "#ffffffd0";
  pen.fillRect(6, bottom - 22, Math.max(length, 50) + 42, 29);
  Object.assign(pen, { fillStyle: INK, font: `12px ${FONT}`, textBaseline: "alphabetic" });
  pen.fillRect(12, bottom - 2, length, 3);
  pen.fillText(`${count.toLocaleString("en")} ${unit}`, 12, bottom - 7);
  pen.fillText("N↑", Math.max(length, 50) + 22, bottom - 3);
}
