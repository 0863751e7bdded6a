// The report's script. Users' text reaches the page only through textContent and fillText.
"use strict";

const byId = (id) => document.getElementById(id);
const summary = JSON.parse(byId("summary-data").textContent);
const moments = JSON.parse(byId("moments-data").textContent);
const [PANEL, GRID, DIM, INK, RAY] = ["#1a202b", "#2c3545", "#93a0b4", "#eef2f8", "#40d9f2"];
const TRACKS = ["#ffb14e", "#5ec8ff", "#ff7b9c", "#7fe08a", "#c7a0ff", "#f4e65c", "#5fe0cf"];
const WAYS = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [-1, -1], [1, 1], [-1, 1]];
const viewer = { turn: -0.56, tilt: 0.47, zoom: 1 };
let now = moments[0];
let playing = null; // the timer of the next moment

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const trackColour = (id) => TRACKS[id % TRACKS.length];
const loudestFirst = () => [...now.sources].sort((a, b) => b.level - a.level);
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
  Object.assign(context, { font: "13px system-ui, sans-serif", textBaseline: "middle", lineJoin: "round" });
  const taken = []; // the boxes that a label must keep off, as left, top, right, bottom
  const boxAt = ([x, y], across, down) => [x - across, y - down, x + across, y + down];
  const free = (a) =>
    a[0] >= 0 && a[1] >= 0 && a[2] <= width && a[3] <= height &&
    taken.every((b) => a[2] <= b[0] || b[2] <= a[0] || a[3] <= b[1] || b[3] <= a[1]);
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
      const half = context.measureText(words).width / 2;
      const middle = x + half * { left: 1, center: 0, right: -1 }[textAlign];
      Object.assign(context, { fillStyle, textAlign, strokeStyle: PANEL, lineWidth: 4 });
      context.strokeText(words, x, y);
      context.fillText(words, x, y);
      taken.push(boxAt([middle, y], half + 2, 8));
    },
    keepClear(point, radius) {
      taken.push(boxAt(point, radius, radius));
    },
    // Writes the first of these wordings that finds a free place near a point, if any does.
    label(wordings, [x, y], colour) {
      if (x < 0 || x > width || y < 0 || y > height) return;
      for (const words of wordings) {
        const half = context.measureText(words).width / 2 + 3;
        for (const gap of [9, 26, 44, 62, 80]) {
          const places = WAYS.map(([i, j]) => [x + i * (half + gap), y + j * (8 + gap)]);
          const place = places.find((middle) => free(boxAt(middle, half, 8)));
          if (!place) continue;
          const [left, top, right, bottom] = boxAt(place, half, 8);
          this.line([[x, y], [clamp(x, left, right), clamp(y, top, bottom)]], colour + "90");
          return this.text(words, place, colour);
        }
      }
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
  const at = (point) => {
    const [x, y] = flat(point.map((value, axis) => value - middle[axis]));
    return [x + draw.width / 2, y + 0.42 * draw.height];
  };
  const line = (ends, ...style) => draw.line(ends.map((end) => at(end)), ...style);

  for (const ends of summary.floor) line(ends, GRID);
  for (const ends of now.volume) line(ends, DIM + "90");
  for (const ends of now.rays) line(ends, RAY + "b0");
  for (const mic of now.mics) draw.spot(at(mic), 1.8, INK);
  for (const camera of now.cameras) draw.spot(at(camera), 5, RAY);
  for (const cell of now.plan) draw.spot(at(cell), 2, "#6f7dff", false);
  for (const { position, colour, beam, axes, seen } of now.sources) {
    const paint = (opacity) => `rgba(${colour}, ${opacity})`;
    line([position, [position[0], position[1], summary.floor[0][0][2]]], DIM + "60");
    if (beam) line(beam, paint(0.4), 8);
    else draw.spot(at(position), ...ellipse(axes.map(flat), paint(0.35)));
    draw.spot(at(position), 6, paint(beam ? 0.6 : 1), seen);
    draw.keepClear(at(position), 7);
  }
  [..."xyz"].forEach((name, axis) => {
    const end = (length) => [30 + length * right[axis], draw.height - 30 + length * down[axis]];
    draw.line([end(0), end(18)], DIM);
    draw.text(name, end(26), DIM);
  });
  // The view is orthographic, so one scale holds everywhere across it.
  const metres = roundAbove(40 / scale);
  const [barEnd, barY] = [draw.width - 8, draw.height - 10];
  const barStart = barEnd - metres * scale;
  draw.line([[barStart, barY], [barEnd, barY]], INK, 2);
  for (const x of [barStart, barEnd]) draw.line([[x, barY - 4], [x, barY + 4]], INK, 2);
  draw.text(`${metres} m`, [(barStart + barEnd) / 2, barY - 13], INK);

  for (const mic of now.mics) draw.keepClear(at(mic), 2);
  for (const { id, name, position } of loudestFirst()) {
    draw.label([name, `#${id}`], at(position), trackColour(id));
  }
  draw.label(["microphones"], at(now.mics.reduce((a, b) => (at(b)[1] < at(a)[1] ? b : a))), DIM);
  for (const camera of now.cameras) draw.label(["camera"], at(camera), DIM);
}

// The outline of an ellipsoid with these projected semi-axes, as arguments for a spot.
function ellipse(axes, paint) {
  const sum = (i, j) => axes.reduce((total, axis) => total + axis[i] * axis[j], 0);
  const [mean, split] = [(sum(0, 0) + sum(1, 1)) / 2, (sum(0, 0) - sum(1, 1)) / 2];
  const half = Math.hypot(split, sum(0, 1));
  const angle = Math.atan2(sum(0, 1), split) / 2;
  return [Math.sqrt(mean + half), paint, true, Math.sqrt(Math.max(mean - half, 0)), angle];
}

// The least of 1, 2, 5, 10 and so on that reaches a value.
function roundAbove(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return Number((power * [1, 2, 5, 10].find((factor) => power * factor >= value)).toPrecision(1));
}

function ticks(low, high, most) {
  const step = roundAbove((high - low) / most);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, i) => Number(((first + i) * step).toPrecision(10)));
}

const MARGIN = { left: 76, right: 20, top: 10, bottom: 26 };
const [start, end] = bounds(moments.map((moment) => moment.time));
const times = start < end ? [start, end] : [-0.5, 0.5];
const heard = moments.flatMap((moment) => moment.sources.map((source) => source.level));
const levels = heard.length ? bounds(heard).map((level, i) => level + (i ? 3 : -3)) : [-60, 0];

function drawLevels() {
  const draw = pen(byId("levels"));
  const [right, bottom] = [draw.width - MARGIN.right, draw.height - MARGIN.bottom];
  const x = (time) => MARGIN.left + ((right - MARGIN.left) * (time - times[0])) / (times[1] - times[0]);
  const y = (level) => bottom - ((bottom - MARGIN.top) * (level - levels[0])) / (levels[1] - levels[0]);
  for (const level of ticks(...levels, 6)) {
    draw.line([[MARGIN.left, y(level)], [right, y(level)]], GRID);
    draw.text(`${level} ${summary.unit}`, [MARGIN.left - 8, y(level)], DIM, "right");
  }
  for (const time of ticks(...times, clamp(Math.floor(draw.width / 90), 2, 8))) {
    draw.text(`${time} s`, [x(time), bottom + 16], DIM);
  }
  draw.line([[x(now.time), MARGIN.top], [x(now.time), bottom]], RAY + "90");
  moments.forEach((moment, index) => {
    const before = moments[index - 1];
    for (const source of moment.sources) {
      const here = [x(moment.time), y(source.level)];
      const last = before?.time < moment.time && before.sources.find((s) => s.id === source.id);
      if (last) draw.line([[x(before.time), y(last.level)], here], trackColour(source.id), 1.5);
      else draw.spot(here, 2, trackColour(source.id));
    }
  });
  for (const { id, level } of now.sources) {
    draw.spot([x(now.time), y(level)], 4, trackColour(id));
    draw.keepClear([x(now.time), y(level)], 5);
  }
  for (const { id, level } of loudestFirst()) {
    draw.label([`#${id}`], [x(now.time), y(level)], trackColour(id));
  }
}

function made(tag, ...children) {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

// A table's heading and rows. Each cell knows its column's name, which a narrow page shows.
function fillTable(head, body, [names, ...rows]) {
  byId(head).replaceChildren(made("tr", ...names.map((name) => made("th", name))));
  byId(body).replaceChildren();
  for (const texts of rows) {
    const cells = texts.map((text) => made("td", text));
    cells.forEach((cell, column) => (cell.dataset.name = names[column]));
    cells[0].style.color = trackColour(Number(texts[0]));
    byId(body).append(made("tr", ...cells));
  }
}

function fillKey(id, low, high) {
  const ramp = Object.assign(made("span"), { className: "ramp" });
  ramp.style.background = `linear-gradient(to right, ${summary.ramp.map((rgb) => `rgb(${rgb})`)})`;
  byId(id).append(`${low} `, ramp, ` ${high}`);
}

function show(moment) {
  now = moment;
  byId("slider").value = moments.indexOf(now);
  byId("time").textContent = `${now.time.toFixed(2)} s`;
  if (moments.length > 1) byId("moment").textContent = `Sources at ${now.time.toFixed(2)} s`;
  fillTable("heading", "rows", [summary.heading, ...now.sources.map((source) => source.cells)]);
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

function pause() {
  clearTimeout(playing);
  playing = null;
  byId("play").textContent = "Play";
}

// Plays from a moment that is due now. Gaps are cut short, since a long run is thinned.
function play(index, due = performance.now()) {
  show(moments[index]);
  if (index === moments.length - 1) return pause();
  const next = due + 1000 * clamp(moments[index + 1].time - now.time, 0.01, 0.5);
  playing = setTimeout(play, next - performance.now(), index + 1, next);
  byId("play").textContent = "Pause";
}

// One track plays at a time, and the page follows it.
function addClip({ id, label, time, whole, url }) {
  const name = `#${id} ${label}`.trim();
  const audio = Object.assign(made("audio"), { controls: true, src: url, ariaLabel: name });
  audio.onplay = () => {
    pause();
    for (const other of document.querySelectorAll("audio")) if (other !== audio) other.pause();
  };
  audio.ontimeupdate = () => show(nearest(moments, time + audio.currentTime));
  const caption = `${name}, from ${Math.max(time, 0).toFixed(1)} s${whole ? "" : ", cut short"}`;
  const player = made("div", caption, audio);
  player.style.color = trackColour(id);
  byId("clips").append(player);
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
    pause();
    show(nearest(moments, times[0] + share * (times[1] - times[0])));
  };
  byId("slider").oninput = (event) => {
    pause();
    show(moments[event.target.value]);
  };
  byId("play").onclick = () => {
    if (playing) pause();
    else play(now === moments.at(-1) ? 0 : moments.indexOf(now));
  };
  window.onresize = () => show(now);
}

if (summary.name) document.title = byId("title").textContent = `Sound sources in ${summary.name}`;
for (const [className, text] of summary.warnings) {
  byId("warnings").append(Object.assign(made("li", text), { className }));
}
for (const id of ["settings", "defaults"]) {
  byId(id).append(...summary[id].map(([key, value]) => made("div", made("dt", key), made("dd", value))));
}
byId("doubts").hidden = summary.warnings.length === 0;
byId("setup").hidden = summary.defaults.length === 0;

if (moments.length) {
  const length = summary.windows > 1 ? `${summary.windows} windows over ${(end - start).toFixed(1)} s` : "One recording";
  const kept = summary.windows > moments.length ? `, of which the busiest ${moments.length} are shown` : "";
  const frame = summary.frame ? ` Positions are in the frame ${summary.frame}.` : "";
  byId("summary").textContent = `${length}${kept}.${frame}`;
  document.querySelector("main").hidden = false;
  for (const id of ["player", "chart", "run"]) byId(id).hidden = moments.length === 1;
  byId("camera").hidden = summary.pictures.length === 0;
  byId("slider").max = moments.length - 1;
  const idFirst = ([from, to, windows, id, ...rest]) => [id, from, to, windows, ...rest];
  fillTable("track-heading", "tracks", summary.tracks.map(idFirst));
  byId("track-note").textContent =
    summary.tracks.length > 1 ? `Each source when it was placed best. ${summary.omission}` : "No sources.";
  summary.clips.forEach(addClip);
  byId("sounds").hidden = summary.clips.length === 0;
  if (summary.unplayed) byId("clip-note").append(` ${summary.unplayed} shorter ones are only in the folder.`);
  fillKey("map-key", `-${summary.mapDepth} dB`, "peak");
  fillKey("level-key", summary.levels[0], `${summary.levels[1]} ${summary.unit}`);
  listen();
  show(moments.reduce((a, b) => (b.sources.length > a.sources.length ? b : a)));
} else {
  byId("summary").textContent = "The recording gave no window of sound.";
}
