// The vehicle: from above on a table, or as a box that turns.
"use strict";
const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"];
const INK = "#1f2328", FAINT = "#8c959f", GRID = "#e8ebee";
const PLUME_SECONDS = 0.2, TRAIL_POINTS = 6000;

function blank(canvas) {
  const ratio = window.devicePixelRatio, { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * ratio;
  canvas.height = height * ratio;
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  pen.font = "12px Helvetica, Arial, sans-serif";
  pen.lineJoin = "round";
  return [pen, width, height];
}

function stroke(pen, points, colour, width = 1.5, dash = []) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.setLineDash(dash);
  pen.beginPath();
  points.forEach(([x, y]) => pen.lineTo(x, y));
  pen.stroke();
}

function write(pen, text, x, y, colour = INK, align = "left") {
  Object.assign(pen, { fillStyle: colour, textAlign: align });
  pen.fillText(text, x, y);
  return pen.measureText(text).width;
}

function roundStep(span, parts) {
  const power = 10 ** Math.floor(Math.log10(span / parts));
  return power * [1, 2, 5, 10].find((factor) => span / (power * factor) <= parts);
}

const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const along = (a, b, factor) => a.map((part, i) => part + factor * b[i]);

function rotate(quaternion, vector) {
  const twice = cross(quaternion, vector).map((part) => 2 * part);
  return along(along(vector, twice, quaternion[3]), cross(quaternion, twice), 1);
}

const turnAbout = (axis, angle) => [...axis.map((part) => part * Math.sin(angle / 2)), Math.cos(angle / 2)];

class Scene {
  constructor(run) {
    this.run = run;
    this.flown = "estimate" in run.fields ? "estimate" : "truth";
    this.latest = {};
    this.trails = { [this.flown]: [], reference: [] };
    this.fired = {};
    const channels = run.thrusters.flatMap((thruster) => [thruster.valve, thruster.gimbal]).filter(Boolean);
    this.topics = [this.flown, "reference", ...(run.on_table ? channels.map((name) => name.split(".")[0]) : [])];
  }

  take(topic, time, fields) {
    this.latest[topic] = fields;
    Object.entries(fields.open ?? {}).forEach(([name, open]) => open && (this.fired[`${topic}.${name}`] = time));
    const trail = this.trails[topic], last = trail?.at(-1), place = fields.position;
    if (trail && place && (!last || Math.hypot(place[0] - last[0], place[1] - last[1]) > 0.002)) {
      trail.push(place);
      trail.splice(0, trail.length - TRAIL_POINTS);
    }
  }

  channel(name, field) {
    const [device, part] = name.split(".");
    return this.latest[device]?.[field]?.[part];
  }

  draw(canvas, now) {
    const [pen, width, height] = blank(canvas), vehicle = this.latest[this.flown];
    const missing = this.flown in this.run.fields ? `waiting for ${this.flown}` : "this run has no estimate or truth";
    if (!vehicle?.attitude) write(pen, missing, width / 2, height / 2, FAINT, "center");
    else if (this.run.on_table) this.drawTable(pen, width, height, vehicle, now);
    else this.drawAttitude(pen, width, height, vehicle);
  }

  drawTable(pen, width, height, vehicle, now) {
    const { edge, thrusters } = this.run, reference = this.latest.reference;
    const radius = Math.max(0.15, ...thrusters.map((thruster) => Math.hypot(...thruster.position)));
    const seen = [vehicle.position, ...Object.values(this.trails).flat()];
    const [low, high] = [Math.min, Math.max].map((pick) => [0, 1].map((i) => pick(...seen.map((p) => p[i]))));
    const scale = Math.min(width / (high[0] - low[0] + 5 * radius), height / (high[1] - low[1] + 5 * radius));
    const middle = [(low[0] + high[0]) / 2, (low[1] + high[1]) / 2];
    const place = (p) => [width / 2 + (p[0] - middle[0]) * scale, height / 2 - (p[1] - middle[1]) * scale];
    const step = roundStep(width / scale, 10);
    [width, height].forEach((size, axis) => {
      const first = Math.ceil((middle[axis] - size / 2 / scale) / step);
      for (let n = first; n <= first + size / scale / step; n++) {
        const at = place([n * step, n * step])[axis], label = String(+(n * step).toPrecision(6));
        stroke(pen, axis ? [[0, at], [width, at]] : [[at, 0], [at, height]], GRID, 1);
        write(pen, label, ...(axis ? [2, at - 3] : [at + 3, height - 4]), FAINT);
      }
    });
    const outline = ({ min, max }) => [min, [max[0], min[1]], max, [min[0], max[1]], min];
    if (edge) stroke(pen, outline(edge).map(place), INK, 3);
    const hull = (state) => {
      const at = (vector) => place(along(state.position, rotate(state.attitude, vector), 1));
      const ring = Array.from({ length: 41 }, (_, i) => at(rotate(turnAbout([0, 0, 1], i * Math.PI / 20), [radius, 0, 0])));
      return [at, [at([0, 0, 0]), ...ring]];
    };
    const [at, ring] = hull(vehicle);
    stroke(pen, ring, COLOURS[0], 3);
    pen.fillStyle = "#0072B21a";
    pen.fill();
    if (reference) stroke(pen, hull(reference)[1], INK, 1, [5, 4]);
    stroke(pen, this.trails.reference.map(place), INK, 1, [5, 4]);
    stroke(pen, this.trails[this.flown].map(place), COLOURS[0], 2);
    for (const { position, direction, gimbal, gimbal_axis: axis, valve } of thrusters) {
      const push = rotate(turnAbout(axis, (gimbal && this.channel(gimbal, "angle")) || 0), direction);
      const out = (length, aside = 0) => at(along(along(position, push, -length * radius), cross(push, [0, 0, 1]), aside * radius));
      if (valve && (this.channel(valve, "open") || now - this.fired[valve] < PLUME_SECONDS)) {
        stroke(pen, [out(0.25), out(1.1, 0.2), out(1.1, -0.2), out(0.25)], "#E69F00", 1);
        pen.fillStyle = "#E69F0099";
        pen.fill();
      }
      stroke(pen, [out(0), out(0.25)], INK, 7);
    }
    if (edge) {
      const small = 90 / Math.max(edge.max[0] - edge.min[0], edge.max[1] - edge.min[1]);
      const inset = (p) => [width - 100 + (p[0] - edge.min[0]) * small, 8 + (edge.max[1] - p[1]) * small];
      stroke(pen, outline(edge).map(inset), FAINT, 2);
      pen.fillStyle = "#fff";
      pen.fill();
      pen.fillStyle = COLOURS[0];
      pen.fillRect(...inset(vehicle.position).map((part) => part - 3), 6, 6);
      write(pen, "whole table", width - 95, 22, FAINT);
    }
  }

  drawAttitude(pen, width, height, vehicle) {
    const eye = (v) => rotate(turnAbout([1, 0, 0], -1.15), rotate(turnAbout([0, 0, 1], -2.1), v));
    const size = Math.min(width, height) * 0.42, axes = [[1, 0, 0], [0, 1, 0], [0, 0, 1]];
    const place = (v) => [width / 2 + eye(v)[0] * size, height / 2 - eye(v)[1] * size];
    const arrows = (attitude, colour, thickness, dash, labelled) => axes.forEach((axis, i) => {
      const tip = rotate(attitude, axis);
      stroke(pen, [place([0, 0, 0]), place(tip)], colour ?? COLOURS[i], thickness, dash);
      if (labelled) write(pen, labelled[i], ...place(along(tip, tip, colour ? 0.16 : 0.07)), colour ?? COLOURS[i], "center");
    });
    stroke(pen, Array.from({ length: 61 }, (_, i) => place([Math.cos(i * Math.PI / 30), Math.sin(i * Math.PI / 30), 0])), GRID);
    arrows([0, 0, 0, 1], FAINT, 1, [], "XYZ");
    for (const [i, side] of [0, 1, 2].flatMap((i) => [[i, 1], [i, -1]])) {
      const normal = rotate(vehicle.attitude, axes[i].map((part) => part * side));
      if (eye(normal)[2] <= 0) continue;
      const [u, v] = [1, 2].map((next) => rotate(vehicle.attitude, axes[(i + next) % 3]));
      const corners = [[1, 1], [1, -1], [-1, -1], [-1, 1], [1, 1]].map(([a, b]) => along(along(normal, u, a), v, b));
      stroke(pen, corners.map((corner) => place(corner.map((part) => part * 0.3))), INK, 1);
      pen.fillStyle = `${COLOURS[i]}${side > 0 ? "55" : "18"}`;
      pen.fill();
    }
    if (this.latest.reference) arrows(this.latest.reference.attitude, INK, 1, [5, 4]);
    arrows(vehicle.attitude, null, 3, [], "xyz");
  }
}
