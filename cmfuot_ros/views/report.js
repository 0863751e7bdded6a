// The report's script. Users' text reaches the page only through textContent and fillText.
"use strict";

const byId = (id) => document.getElementById(id);
const summary = JSON.parse(byId("summary-data").textContent);
const moments = JSON.parse(byId("moments-data").textContent);
const [GRID, DIM, INK, RAY] = ["#2c3545", "#93a0b4", "#eef2f8", "#40d9f2"];
const TRACKS = ["#ffb14e", "#5ec8ff", "#ff7b9c", "#7fe08a", "#c7a0ff", "#f4e65c", "#5fe0cf"];
const viewer = { turn: -0.56, tilt: 0.47, zoom: 1 };
let now = moments[0];

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const trackColour = (source) => TRACKS[source.id % TRACKS.length];
const bounds = (values) =>
  values.reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);
const nearest = (items, time) =>
  items.reduce((a, b) => (Math.abs(b.time - time) < Math.abs(a.time - time) ? b : a));

// Clears a canvas, and returns what draws on it in CSS pixels.
function pen(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(context, { font: "13px system-ui, sans-serif", textBaseline: "middle" });
  return {
    width,
    height,
    line([from, to], strokeStyle, lineWidth = 1) {
      Object.assign(context, { strokeStyle, lineWidth }).beginPath();
      context.moveTo(...from);
      context.lineTo(...to);
      context.stroke();
    },
    spot([x, y], radius, fillStyle, round = true, otherRadius = radius, angle = 0) {
      Object.assign(context, { fillStyle }).beginPath();
      if (round) context.ellipse(x, y, radius, otherRadius, angle, 0, 2 * Math.PI);
      else context.rect(x - radius, y - radius, 2 * radius, 2 * radius);
      context.fill();
    },
    text(words, [x, y], fillStyle, textAlign = "center") {
      Object.assign(context, { fillStyle, textAlign }).fillText(words, x, y);
    },
  };
}

// One frame for the whole recording, so that what moves is seen to move.
const everything = moments.flatMap((m) => [m.mics[0], ...m.cameras, ...m.volume.flat()]);
const extent = [0, 1, 2].map((axis) => bounds(everything.map((point) => point[axis])));
const middle = extent.map(([low, high]) => (low + high) / 2);
const span = Math.hypot(...extent.map(([low, high]) => high - low));

function drawScene() {
  const draw = pen(byId("scene"));
  const [cos, sin, lean] = [Math.cos(viewer.turn), Math.sin(viewer.turn), Math.sin(viewer.tilt)];
  const [right, down] = [[cos, sin, 0], [sin * lean, -cos * lean, -Math.cos(viewer.tilt)]];
  const scale = (viewer.zoom * Math.min(draw.width, 1.5 * draw.height)) / span;
  const flat = (vector) => [scale * dot(right, vector), scale * dot(down, vector)];
  const at = (point, rise = 0) => {
    const [x, y] = flat(point.map((value, axis) => value - middle[axis]));
    return [x + draw.width / 2, y + 0.42 * draw.height - rise];
  };
  const line = (ends, ...style) => draw.line(ends.map((end) => at(end)), ...style);

  for (const ends of summary.floor) line(ends, GRID);
  for (const ends of now.volume) line(ends, DIM + "90");
  for (const ends of now.rays) line(ends, RAY + "b0");
  for (const mic of now.mics) draw.spot(at(mic), 1.8, INK);
  draw.text("microphones", at(now.mics.reduce((a, b) => (at(b)[1] < at(a)[1] ? b : a)), 12), DIM);
  for (const camera of now.cameras) {
    draw.spot(at(camera), 5, RAY);
    draw.text("camera", at(camera, 15), DIM);
  }
  for (const cell of now.plan) draw.spot(at(cell), 2, "#6f7dff", false);
  for (const { position, colour, beam, axes, seen, name } of now.sources) {
    const paint = (opacity) => `rgba(${colour}, ${opacity})`;
    line([position, [position[0], position[1], summary.floor[0][0][2]]], DIM + "60");
    if (beam) line(beam, paint(0.4), 8);
    else draw.spot(at(position), ...ellipse(axes.map(flat), paint(0.35)));
    draw.spot(at(position), 6, paint(beam ? 0.6 : 1), seen);
    draw.text(name, at(position, 16), INK);
  }
  [..."xyz"].forEach((name, axis) => {
    const end = (length) => [30 + length * right[axis], draw.height - 30 + length * down[axis]];
    draw.line([end(0), end(18)], DIM);
    draw.text(name, end(26), DIM);
  });
}

// The outline of an ellipsoid with these projected semi-axes, as arguments for a spot.
function ellipse(axes, paint) {
  const sum = (i, j) => axes.reduce((total, axis) => total + axis[i] * axis[j], 0);
  const [mean, split] = [(sum(0, 0) + sum(1, 1)) / 2, (sum(0, 0) - sum(1, 1)) / 2];
  const half = Math.hypot(split, sum(0, 1));
  const angle = Math.atan2(sum(0, 1), split) / 2;
  return [Math.sqrt(mean + half), paint, true, Math.sqrt(Math.max(mean - half, 0)), angle];
}

function ticks(low, high) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (power * factor) <= 6);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, i) => Number(((first + i) * step).toPrecision(10)));
}

const MARGIN = { left: 76, right: 40, top: 10, bottom: 26 };
const [start, end] = bounds(moments.map((moment) => moment.time));
const times = start < end ? [start, end] : [-0.5, 0.5];
const heard = moments.flatMap((moment) => moment.sources.map((source) => source.level));
const levels = heard.length ? bounds(heard).map((level, i) => level + (i ? 3 : -3)) : [-60, 0];

function drawLevels() {
  const draw = pen(byId("levels"));
  const [right, bottom] = [draw.width - MARGIN.right, draw.height - MARGIN.bottom];
  const x = (time) => MARGIN.left + ((right - MARGIN.left) * (time - times[0])) / (times[1] - times[0]);
  const y = (level) => bottom - ((bottom - MARGIN.top) * (level - levels[0])) / (levels[1] - levels[0]);
  for (const level of ticks(...levels)) {
    draw.line([[MARGIN.left, y(level)], [right, y(level)]], GRID);
    draw.text(`${level} ${summary.unit}`, [MARGIN.left - 8, y(level)], DIM, "right");
  }
  for (const time of ticks(...times)) draw.text(`${time} s`, [x(time), bottom + 16], DIM);
  draw.line([[x(now.time), MARGIN.top], [x(now.time), bottom]], RAY + "90");
  moments.forEach((moment, index) => {
    const before = moments[index - 1];
    for (const source of moment.sources) {
      const here = [x(moment.time), y(source.level)];
      const last = before?.time < moment.time && before.sources.find((s) => s.id === source.id);
      if (last) draw.line([[x(before.time), y(last.level)], here], trackColour(source), 1.5);
      else draw.spot(here, 2, trackColour(source));
    }
  });
  let free = -Infinity; // names go down the chart, each below the last
  for (const source of [...now.sources].sort((a, b) => b.level - a.level)) {
    draw.spot([x(now.time), y(source.level)], 4, trackColour(source));
    free = Math.max(y(source.level) - 8, free + 14);
    draw.text(`#${source.id}`, [x(now.time) + 9, free], trackColour(source), "left");
  }
}

function row(tag, texts, colour = "") {
  const element = document.createElement("tr");
  for (const text of texts) element.appendChild(document.createElement(tag)).textContent = text;
  element.firstChild.style.color = colour;
  return element;
}

function show(moment) {
  now = moment;
  byId("slider").value = moments.indexOf(now);
  byId("time").textContent = `${now.time.toFixed(2)} s`;
  byId("rows").replaceChildren(...now.sources.map((s) => row("td", s.cells, trackColour(s))));
  byId("note").textContent = now.sources.length
    ? "Within: the longest half axis of the ellipsoid that holds the source 95 times in 100."
    : "No sources.";
  if (summary.pictures.length) {
    const picture = nearest(summary.pictures, now.time);
    byId("picture").src = picture.url;
    byId("taken").textContent = moments.length > 1 ? `Taken at ${picture.time.toFixed(2)} s.` : "";
  }
  drawScene();
  drawLevels();
}

function steer(turn, tilt, zoom = 1) {
  viewer.turn -= turn;
  viewer.tilt = clamp(viewer.tilt + tilt, -Math.PI / 2, Math.PI / 2);
  viewer.zoom = clamp(viewer.zoom * zoom, 0.2, 50);
  drawScene();
}

function listen() {
  const scene = byId("scene");
  scene.onpointerdown = (event) => scene.setPointerCapture(event.pointerId);
  scene.onpointermove = (event) => {
    if (event.buttons) steer(event.movementX / 150, event.movementY / 150);
  };
  scene.onwheel = (event) => {
    event.preventDefault();
    steer(0, 0, event.deltaY < 0 ? 1.15 : 1 / 1.15);
  };
  scene.onkeydown = (event) => {
    const moves = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
    if (!(event.key in moves)) return;
    event.preventDefault();
    steer(...moves[event.key].map((move) => move / 10));
  };
  byId("levels").onclick = ({ offsetX, target }) => {
    const share = (offsetX - MARGIN.left) / (target.clientWidth - MARGIN.left - MARGIN.right);
    show(nearest(moments, times[0] + share * (times[1] - times[0])));
  };
  byId("slider").oninput = (event) => show(moments[event.target.value]);
  window.onresize = () => show(now);
}

if (moments.length) {
  const length = summary.windows > 1 ? `${summary.windows} windows over ${(end - start).toFixed(1)} s` : "One recording";
  const kept = summary.windows > moments.length ? `, of which the busiest ${moments.length} are shown` : "";
  const frame = summary.frame ? ` Positions are in the frame ${summary.frame}.` : "";
  byId("summary").textContent = `${length}${kept}.${frame}`;
  document.querySelector("main").hidden = false;
  byId("player").hidden = moments.length === 1;
  byId("camera").hidden = summary.pictures.length === 0;
  byId("slider").max = moments.length - 1;
  byId("heading").append(row("th", summary.heading));
  listen();
  show(moments.reduce((a, b) => (b.sources.length > a.sources.length ? b : a)));
} else {
  byId("summary").textContent = "The recording gave no window of sound.";
}
