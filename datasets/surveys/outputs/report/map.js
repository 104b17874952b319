// Draws the crowns over the canopy on a canvas, with pan, zoom and a tree's details on hover.
// Positions are metres east and south of the canopy's north-west corner. Users' text reaches the
// page only through textContent.
"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const canvas = byId("map");
const [cellEast, cellSouth] = data.cellMetres;

// With more crowns than this in view, each is a disc: outlines would be slow, and too small to see.
const MOST_OUTLINES = 6000;
const MOST_PIXELS_PER_METRE = 80;

// ---- Reading what crown_sample.cpp packed

const DIGITS = new Uint8Array(128);
[..."ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"].forEach((digit, value) => {
  DIGITS[digit.charCodeAt(0)] = value;
});

class NumberReader {
  constructor(at) {
    this.at = at;
  }

  next() {
    let bits = 0;
    for (let weight = 1, digit = 32; digit >= 32; weight *= 32) {
      digit = DIGITS[data.trees.charCodeAt(this.at++)];
      bits += (digit & 31) * weight;
    }
    return bits % 2 ? -(bits + 1) / 2 : bits / 2;
  }

  east() {
    return (this.next() * cellEast) / data.stepsPerCell;
  }

  south() {
    return (this.next() * cellSouth) / data.stepsPerCell;
  }

  // Calls visit(x, y, startsRing) for each corner of the outline that starts here.
  outline(tree, visit) {
    let { x, y } = tree;
    for (let corners = this.next(); corners > 0; corners = this.next()) {
      for (let i = 0; i < corners; i++) visit((x += this.east()), (y += this.south()), i === 0);
    }
  }
}

// Outlines and probabilities stay packed until they are shown.
function readTrees() {
  const read = new NumberReader(0);
  const trees = [];
  while (read.at < data.trees.length) {
    const [id, x, y] = [read.next(), read.east(), read.south()];
    const [height, area, points] = [read.next() / 1000, read.next() / 10, read.next()];
    let group = read.next();
    if (data.heightStep) {
      group = Math.max(0, Math.min(Math.floor(height / data.heightStep), data.groups.length - 1));
    }
    const likeliestAt = read.at;
    for (let left = 2 * read.next(); left > 0; left--) read.next();
    const tree = {
      id, x, y, height, area, points, group, likeliestAt, outlineAt: read.at,
      left: x, right: x, top: y, bottom: y, note: 0,
    };
    read.outline(tree, (east, south) => {
      tree.left = Math.min(tree.left, east);
      tree.right = Math.max(tree.right, east);
      tree.top = Math.min(tree.top, south);
      tree.bottom = Math.max(tree.bottom, south);
    });
    tree.note = read.next();
    trees.push(tree);
  }
  return trees;
}

function readCanopy() {
  return data.canopy.map((tile) => {
    const image = new Image();
    image.onload = redraw;
    image.src = "data:image/png;base64," + tile.png;
    return {
      image,
      left: tile.x * cellEast,
      right: (tile.x + tile.width) * cellEast,
      top: tile.y * cellSouth,
      bottom: (tile.y + tile.height) * cellSouth,
    };
  });
}

const trees = readTrees();
const canopy = readCanopy();

// ---- The view

const view = { left: 0, top: 0, scale: 1, leastScale: 0, width: 0, height: 0, moved: false };
const toScreenX = (x) => (x - view.left) * view.scale;
const toScreenY = (y) => (y - view.top) * view.scale;

function isInView(box) {
  return toScreenX(box.right) >= 0 && toScreenX(box.left) <= view.width &&
    toScreenY(box.bottom) >= 0 && toScreenY(box.top) <= view.height;
}

function showEverything() {
  const boxes = canopy.concat(trees);
  let { left, right, top, bottom } = boxes[0] ?? { left: 0, right: 100, top: 0, bottom: 100 };
  for (const box of boxes) {
    left = Math.min(left, box.left);
    right = Math.max(right, box.right);
    top = Math.min(top, box.top);
    bottom = Math.max(bottom, box.bottom);
  }
  const fit = 0.96 * Math.min(view.width / (right - left), view.height / (bottom - top));
  view.scale = Math.min(fit, MOST_PIXELS_PER_METRE) || 1;
  view.leastScale = view.scale / 4;
  view.left = (left + right - view.width / view.scale) / 2;
  view.top = (top + bottom - view.height / view.scale) / 2;
  view.moved = false;
  redraw();
}

function pan(right, down) {
  view.left -= right / view.scale;
  view.top -= down / view.scale;
  view.moved = true;
  showDetails(null);
  redraw();
}

// The place under the pixel (x, y) stays there.
function zoom(factor, x = view.width / 2, y = view.height / 2) {
  pan(-x, -y);
  view.scale = Math.min(Math.max(view.scale * factor, view.leastScale), MOST_PIXELS_PER_METRE);
  pan(x, y);
}

function resize() {
  view.width = canvas.clientWidth;
  view.height = canvas.clientHeight;
  for (const each of [canvas, picture]) {
    each.width = Math.max(1, Math.round(view.width * devicePixelRatio));
    each.height = Math.max(1, Math.round(view.height * devicePixelRatio));
  }
  if (view.moved) redraw();
  else showEverything();
}

// ---- Drawing

const picture = document.createElement("canvas"); // The map without the highlight.
const discs = document.createElement("canvas");
let treesInView = [];
let highlighted = null;
let isDrawPending = false;

function redraw() {
  if (isDrawPending) return;
  isDrawPending = true;
  requestAnimationFrame(() => {
    isDrawPending = false;
    draw();
  });
}

function draw() {
  const context = picture.getContext("2d");
  context.resetTransform();
  context.globalAlpha = 1;
  context.clearRect(0, 0, picture.width, picture.height);
  drawCanopy(context);
  context.scale(devicePixelRatio, devicePixelRatio);
  treesInView = trees.filter((tree) => !data.groups[tree.group].hidden && isInView(tree));
  const opacity = byId("opacity").value / 100;
  if (treesInView.length > MOST_OUTLINES || view.scale < 0.7) drawDiscs(context, opacity);
  else drawOutlines(context, opacity);
  drawScaleBar();
  present();
}

// Edges lie on whole pixels of the screen, or seams would show between the tiles.
function drawCanopy(context) {
  const snap = (position) => Math.round(position * devicePixelRatio);
  for (const tile of canopy) {
    if (!tile.image.naturalWidth || !isInView(tile)) continue;
    const [x, y] = [snap(toScreenX(tile.left)), snap(toScreenY(tile.top))];
    const width = Math.max(1, snap(toScreenX(tile.right)) - x);
    context.imageSmoothingEnabled = width < 2 * tile.image.naturalWidth;
    context.drawImage(tile.image, x, y, width, Math.max(1, snap(toScreenY(tile.bottom)) - y));
  }
}

function traceOutline(context, tree) {
  context.beginPath();
  new NumberReader(tree.outlineAt).outline(tree, (x, y, startsRing) => {
    if (!startsRing) return context.lineTo(toScreenX(x), toScreenY(y));
    context.closePath();
    context.moveTo(toScreenX(x), toScreenY(y));
  });
  context.closePath();
}

function drawOutlines(context, opacity) {
  const isFilled = opacity > 0.25;
  context.strokeStyle = context.fillStyle = "#101413";
  for (const tree of treesInView) {
    const colour = data.groups[tree.group].colour;
    traceOutline(context, tree);
    context.globalAlpha = opacity;
    context.fillStyle = colour;
    context.fill("evenodd");
    context.globalAlpha = isFilled ? Math.min(0.8, view.scale / 5) : 1;
    if (!isFilled) context.strokeStyle = colour;
    context.stroke();
    if (view.scale < 8) continue;
    context.fillStyle = "#101413";
    context.fillRect(toScreenX(tree.x) - 1.5, toScreenY(tree.y) - 1.5, 3, 3);
  }
}

// Sets pixels directly, which is many times quicker than a call of the canvas for each tree.
function drawDiscs(context, opacity) {
  const width = (discs.width = Math.max(1, view.width));
  const height = (discs.height = Math.max(1, view.height));
  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  const colours = new Uint32Array(new Uint8Array(data.groups.flatMap(({ colour }) =>
    [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16)).concat(255))).buffer);
  const leastRadius = treesInView.length > MOST_OUTLINES ? 0.71 : 1.5;
  for (const tree of treesInView) {
    const x = toScreenX((tree.left + tree.right) / 2);
    const y = toScreenY((tree.top + tree.bottom) / 2);
    const radius = Math.max(leastRadius, Math.sqrt(tree.area / Math.PI) * view.scale);
    const lastRow = Math.min(height - 1, y + radius);
    for (let row = Math.max(0, Math.ceil(y - radius)); row <= lastRow; row++) {
      const half = Math.sqrt(Math.max(0, radius * radius - (row - y) * (row - y)));
      const last = Math.min(width - 1, x + half);
      for (let column = Math.max(0, Math.ceil(x - half)); column <= last; column++) {
        pixels[row * width + column] = colours[tree.group];
      }
    }
  }
  discs.getContext("2d").putImageData(image, 0, 0);
  context.globalAlpha = Math.sqrt(opacity);
  context.drawImage(discs, 0, 0);
}

function drawScaleBar() {
  const most = 140 / view.scale;
  const power = 10 ** Math.floor(Math.log10(most));
  const metres = power * ([5, 2].find((factor) => factor * power <= most) ?? 1);
  byId("scale-bar").style.width = `${metres * view.scale}px`;
  byId("scale-bar").textContent = metres >= 1000 ? `${metres / 1000} km` : `${metres} m`;
}

function present() {
  const context = canvas.getContext("2d");
  context.resetTransform();
  context.clearRect(0, 0, canvas.width, canvas.height);
  context.drawImage(picture, 0, 0);
  if (!highlighted) return;
  context.scale(devicePixelRatio, devicePixelRatio);
  traceOutline(context, highlighted);
  context.lineJoin = "round";
  for (const [colour, width] of [["#101413", 5], ["#ffffff", 2]]) {
    context.strokeStyle = colour;
    context.lineWidth = width;
    context.stroke();
  }
}

// ---- A tree's details and the legend

// The crown that holds the pixel, or else the nearest top within a few pixels.
function treeAt(x, y) {
  const context = discs.getContext("2d");
  const [east, south] = [view.left + x / view.scale, view.top + y / view.scale];
  let nearest = null;
  let least = (5 / view.scale) ** 2;
  for (const tree of treesInView) {
    if (east >= tree.left && east <= tree.right && south >= tree.top && south <= tree.bottom) {
      traceOutline(context, tree);
      if (context.isPointInPath(x, y, "evenodd")) return tree;
    }
    const distance = (tree.x - east) ** 2 + (tree.y - south) ** 2;
    if (distance < least) [nearest, least] = [tree, distance];
  }
  return nearest;
}

function element(tag, text) {
  const made = document.createElement(tag);
  made.textContent = text;
  return made;
}

function swatch(group) {
  const made = element("i", "");
  made.className = "swatch";
  made.style.background = group.colour;
  return made;
}

function mapPosition(x, y) {
  const decimals = data.cell < 0.001 ? 6 : 1;
  const east = data.west + (x / cellEast) * data.cell;
  const north = data.north - (y / cellSouth) * data.cell;
  return `${east.toFixed(decimals)}, ${north.toFixed(decimals)}`;
}

function describe(tree) {
  const group = data.groups[tree.group];
  const rows = [
    ["Height", `${tree.height.toFixed(1)} m`],
    ["Crown area", `${tree.area.toFixed(1)} m²`],
    ["Points", tree.points.toLocaleString("en")],
    ["Top", mapPosition(tree.x, tree.y)],
  ];
  const read = new NumberReader(tree.likeliestAt);
  for (let left = read.next(); left > 0; left--) {
    const [name, percent] = [data.groups[read.next()].name, read.next()];
    if (percent > 0) rows.push([name, `${percent} %`]);
  }
  const list = element("dl", "");
  for (const [name, value] of rows) list.append(element("dt", name), element("dd", value));
  const title = `Tree ${tree.id}` + (data.heightStep ? "" : `: ${group.name}`);
  const note = tree.note ? [element("p", data.notes[tree.note])] : [];
  return [swatch(group), element("strong", title), list, ...note];
}

function showDetails(tree, x, y) {
  const details = byId("details");
  details.hidden = !tree;
  if (tree !== highlighted) {
    highlighted = tree;
    if (tree) details.replaceChildren(...describe(tree));
    present();
  }
  if (!tree) return;
  const beside = (at, size, room) => Math.max(0, at + 16 + size < room ? at + 16 : at - 16 - size);
  details.style.left = `${beside(x, details.offsetWidth, view.width)}px`;
  details.style.top = `${beside(y, details.offsetHeight, view.height)}px`;
}

function pointAt({ offsetX: x, offsetY: y }) {
  byId("position").hidden = false;
  byId("position").textContent = mapPosition(view.left + x / view.scale, view.top + y / view.scale);
  showDetails(treeAt(x, y), x, y);
}

for (const group of data.groups.filter((each) => each.trees > 0)) {
  const button = element("button", "");
  const count = element("small", group.trees.toLocaleString("en"));
  button.append(swatch(group), element("span", group.name), count);
  button.setAttribute("aria-pressed", true);
  button.onclick = () => {
    group.hidden = !group.hidden;
    button.setAttribute("aria-pressed", !group.hidden);
    redraw();
  };
  byId("groups").append(button);
}

// ---- Mouse, touch and keys

const pressed = new Map(); // Where each finger or the mouse was last.

canvas.onpointerdown = (event) => {
  canvas.setPointerCapture(event.pointerId);
  pressed.set(event.pointerId, { x: event.offsetX, y: event.offsetY });
};
canvas.onpointermove = (event) => {
  const last = pressed.get(event.pointerId);
  if (!last) return pointAt(event);
  const now = { x: event.offsetX, y: event.offsetY };
  const other = [...pressed.values()].find((each) => each !== last);
  pressed.set(event.pointerId, now);
  if (!other) return pan(now.x - last.x, now.y - last.y);
  const spread = (finger) => Math.max(1, Math.hypot(finger.x - other.x, finger.y - other.y));
  zoom(spread(now) / spread(last), other.x, other.y);
};
canvas.onpointerup = canvas.onpointercancel = (event) => {
  pressed.delete(event.pointerId);
  pointAt(event);
};
canvas.onpointerleave = (event) => {
  if (event.pointerType === "touch") return;
  byId("position").hidden = true;
  showDetails(null);
};
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 32);
  zoom(2 ** (-pixels / 300), event.offsetX, event.offsetY);
}, { passive: false });
canvas.ondblclick = (event) => zoom(2, event.offsetX, event.offsetY);
canvas.onkeydown = (event) => {
  const action = {
    ArrowLeft: () => pan(80, 0),
    ArrowRight: () => pan(-80, 0),
    ArrowUp: () => pan(0, 80),
    ArrowDown: () => pan(0, -80),
    "+": () => zoom(2),
    "=": () => zoom(2),
    "-": () => zoom(0.5),
  }[event.key];
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
};
byId("zoom-in").onclick = () => zoom(2);
byId("zoom-out").onclick = () => zoom(0.5);
byId("zoom-all").onclick = showEverything;
byId("opacity").oninput = redraw;
new ResizeObserver(resize).observe(canvas);
