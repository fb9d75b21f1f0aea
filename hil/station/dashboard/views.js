// The vehicles: from above on a table, or each as a box that turns.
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

// One vehicle. It keeps its topics by their names within it.
class Body {
  constructor(vehicle, index) {
    Object.assign(this, vehicle, { colour: COLOURS[index % COLOURS.length], latest: {}, fired: {} });
    this.prefix = this.name && `${this.name}/`;
    this.label = this.name && `${this.name}${this.is_real ? " (REAL)" : ""}`;
    this.topic = this.prefix + this.flown;
    this.radius ??= Math.max(0.15, ...this.thrusters.map((thruster) => Math.hypot(...thruster.position)));
    this.trails = { [this.flown]: [], reference: [] };
    const channels = this.on_table ? this.thrusters.flatMap((thruster) => [thruster.valve, thruster.gimbal]) : [];
    const devices = channels.filter(Boolean).map((name) => name.split(".")[0]);
    this.topics = [this.flown, "reference", ...devices].map((topic) => this.prefix + topic);
  }

  get state() {
    return this.latest[this.flown]?.attitude && this.latest[this.flown];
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

  drawFromAbove(pen, place, now) {
    const { radius, colour } = this, reference = this.latest.reference;
    const hull = (state) => {
      const at = (vector) => place(along(state.position, rotate(state.attitude, vector), 1));
      const ring = Array.from({ length: 41 }, (_, i) => at(rotate(turnAbout([0, 0, 1], i * Math.PI / 20), [radius, 0, 0])));
      return [at, [at([0, 0, 0]), ...ring]];
    };
    const [at, ring] = hull(this.state);
    stroke(pen, ring, colour, 3);
    pen.fillStyle = `${colour}1a`;
    pen.fill();
    if (reference) stroke(pen, hull(reference)[1], INK, 1, [5, 4]);
    stroke(pen, this.trails.reference.map(place), INK, 1, [5, 4]);
    stroke(pen, this.trails[this.flown].map(place), colour, 2);
    for (const { position, direction, gimbal, gimbal_axis: axis, valve } of this.thrusters) {
      const push = rotate(turnAbout(axis, (gimbal && this.channel(gimbal, "angle")) || 0), direction);
      const out = (length, aside = 0) => at(along(along(position, push, -length * radius), cross(push, [0, 0, 1]), aside * radius));
      if (valve && (this.channel(valve, "open") || now - this.fired[valve] < PLUME_SECONDS)) {
        stroke(pen, [out(0.25), out(1.1, 0.2), out(1.1, -0.2), out(0.25)], "#E69F00", 1);
        pen.fillStyle = "#E69F0099";
        pen.fill();
      }
      stroke(pen, [out(0), out(0.25)], INK, 7);
    }
    if (this.label) write(pen, this.label, ...place(along(this.state.position, [0, 1, 0], 1.5 * radius)), colour, "center");
  }
}

class Scene {
  constructor(run) {
    this.run = run;
    this.bodies = run.vehicles.map((vehicle, index) => new Body(vehicle, index));
    this.onTable = this.bodies.every((body) => body.on_table);
    this.topics = this.bodies.flatMap((body) => body.topics);
  }

  take(topic, time, fields) {
    const body = this.bodies.find(({ topics }) => topics.includes(topic));
    body?.take(topic.slice(body.prefix.length), time, fields);
  }

  draw(canvas, now) {
    const [pen, width, height] = blank(canvas), shown = this.bodies.filter((body) => body.state);
    const notes = this.bodies.filter((body) => !body.state).map(({ topic, name }) => (
      topic in this.run.fields ? `waiting for ${topic}` : `${name || "this run"} has no estimate or truth`
    ));
    if (!shown.length) return notes.forEach((note, i) => write(pen, note, width / 2, height / 2 + 16 * i, FAINT, "center"));
    if (this.onTable) this.drawTable(pen, width, height, shown, now);
    else this.drawAttitudes(pen, width, height, shown);
    [...this.nearest(shown), ...notes].forEach((note, i) => write(pen, note, 40, 16 + 16 * i));
  }

  nearest(bodies) {
    const apart = (a, b) => Math.hypot(...along(a.state.position, b.state.position, -1));
    const pairs = bodies.flatMap((a, i) => bodies.slice(i + 1).map((b) => [apart(a, b), a.name, b.name]));
    const limit = this.run.separation ? `; the limit is ${this.run.separation} m${this.run.corridors.length ? " outside a corridor" : ""}` : "";
    return pairs.sort((a, b) => a[0] - b[0]).slice(0, 1).map(([metres, a, b]) => `${a} to ${b}: ${metres.toFixed(3)} m${limit}`);
  }

  drawAttitudes(pen, width, height, bodies) {
    const columns = Math.ceil(Math.sqrt(this.bodies.length)), rows = Math.ceil(this.bodies.length / columns);
    for (const body of bodies) {
      const index = this.bodies.indexOf(body);
      pen.save();
      pen.translate((index % columns) * width / columns, Math.floor(index / columns) * height / rows);
      this.drawAttitude(pen, width / columns, height / rows, body.state, body.latest.reference);
      write(pen, body.label, width / columns / 2, height / rows - 6, INK, "center");
      pen.restore();
    }
  }

  drawTable(pen, width, height, bodies, now) {
    const edges = bodies.map((body) => body.edge).filter(Boolean), radius = Math.max(...bodies.map((body) => body.radius));
    const corners = (points) => [Math.min, Math.max].map((pick) => [0, 1].map((i) => points.reduce((most, p) => pick(most, p[i]), points[0][i])));
    const seen = bodies.flatMap((body) => [body.state.position, ...Object.values(body.trails).flat()]);
    const [low, high] = corners(seen);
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
    edges.forEach((edge) => stroke(pen, outline(edge).map(place), INK, 3));
    for (const { target, axis, half_angle: angle, range } of this.run.corridors) {
      const state = bodies.find((body) => body.name === target)?.state;
      const rim = (share) => along(state.position, rotate(turnAbout([0, 0, 1], angle * share), rotate(state.attitude, axis)), range);
      if (state) stroke(pen, [state.position, ...Array.from({ length: 21 }, (_, i) => rim(i / 10 - 1)), state.position].map(place), FAINT, 1, [2, 3]);
    }
    bodies.forEach((body) => body.drawFromAbove(pen, place, now));
    if (edges.length) {
      const [min, max] = corners(edges.flatMap((own) => [own.min, own.max])), edge = { min, max };
      const small = 90 / Math.max(edge.max[0] - edge.min[0], edge.max[1] - edge.min[1]);
      const inset = (p) => [width - 100 + (p[0] - edge.min[0]) * small, 8 + (edge.max[1] - p[1]) * small];
      stroke(pen, outline(edge).map(inset), FAINT, 2);
      pen.fillStyle = "#fff";
      pen.fill();
      for (const { colour, state } of bodies) {
        pen.fillStyle = colour;
        pen.fillRect(...inset(state.position).map((part) => part - 3), 6, 6);
      }
      write(pen, "whole table", width - 95, 22, FAINT);
    }
  }

  drawAttitude(pen, width, height, vehicle, reference) {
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
    if (reference) arrows(reference.attitude, INK, 1, [5, 4]);
    arrows(vehicle.attitude, null, 3, [], "xyz");
  }
}
