// Online tiles. Only drawTiles makes a request, and it runs only while the reader has them on.
const TILE_PX = 256;
const MOST_TILES = 80;
const tiles = new Map();

function project({ centre, scale, terms }, x, y) {
  const [u, v] = [(x - centre[0]) / scale, (y - centre[1]) / scale];
  return terms.reduce(([a, b], [i, j, p, q]) => [a + p * u ** i * v ** j, b + q * u ** i * v ** j], [0, 0]);
}

function tile(zoom, column, row) {
  const count = 2 ** zoom;
  const parts = { z: zoom, x: ((column % count) + count) % count, y: row };
  const address = data.basemap.address.replace(/{([xyz])}/g, (_, letter) => parts[letter]);
  if (!tiles.has(address)) {
    tiles.set(address, Object.assign(new Image(), { referrerPolicy: "origin", onload: draw, onerror: draw, src: address }));
  }
  return tiles.get(address);
}

// Returns whether any tile was drawn.
function drawTiles(pen, at) {
  const { toWorld, toPage, deepest, credit } = data.basemap;
  // The polynomials hold as far beyond the model as it is wide.
  const reach = Math.max(...data.size);
  const ends = (middle, pixels, size) =>
    [-1, 1].map((side) => Math.min(Math.max(middle + (side * pixels) / 2 / at.scale, -reach), size + reach));
  const corners = ends(at.x, at.width, data.size[0]).flatMap((x) =>
    ends(at.y, at.height, data.size[1]).map((y) => project(toWorld, x, y)));
  const [here, next] = [0, 1].map((step) => project(toWorld, at.x + step / at.scale, at.y));
  const worldPx = 1 / Math.hypot(next[0] - here[0], next[1] - here[1]);
  const zoom = Math.min(Math.max(Math.round(Math.log2(worldPx / TILE_PX)), 0), deepest);
  const count = 2 ** zoom;
  const [[west, east], [north, south]] = [0, 1].map((axis) => range(corners.map((corner) => Math.floor(corner[axis] * count))));
  const onScreen = (column, row) => {
    const [x, y] = project(toPage, column / count, row / count);
    return [left(x, at), top(y, at)];
  };
  let [asked, drawn, failed] = [0, 0, 0];
  for (let row = north; row <= south; row++) {
    for (let column = west; column <= east && asked < MOST_TILES; column++, asked++) {
      const image = tile(zoom, column, row);
      failed += image.complete && !image.naturalWidth;
      if (!image.naturalWidth) continue;
      const [[x, y], across, down] = [onScreen(column, row), onScreen(column + 1, row), onScreen(column, row + 1)];
      pen.save();
      pen.transform(across[0] - x, across[1] - y, down[0] - x, down[1] - y, x, y);
      pen.drawImage(image, 0, 0, 1.003, 1.003); // a little overlap hides the seams
      pen.restore();
      drawn++;
    }
  }
  byId("map-credit").textContent = failed === asked ? "The online map could not be loaded." : credit;
  return drawn > 0;
}

if (data.basemap) {
  byId("map-online").onclick = ({ currentTarget: button }) => {
    if (data.basemap.needsServer && !location.protocol.startsWith("http")) {
      // Its terms ask for the address of the page that uses it, and a file has none.
      byId("map-credit").textContent = "OpenStreetMap can be shown only once this page is on a web server.";
      return;
    }
    shown.online = !shown.online;
    button.setAttribute("aria-pressed", shown.online);
    byId("map-credit").textContent = "";
    for (const [address, image] of tiles) if (image.complete && !image.naturalWidth) tiles.delete(address);
    draw();
  };
}
