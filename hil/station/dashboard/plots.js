// Strip charts of any field, in SI.
const PLOT_POINTS = 4000, MOST_LINES = 12;
const PER_CHANNEL = ["angle", "speed", "torque", "level", "moment"];

function partsOf(value, name, mayBeVector) {
  if (typeof value === "number" || typeof value === "boolean") return [[name, +value]];
  if (value === null || typeof value !== "object") return [];
  const isVector = mayBeVector && Array.isArray(value) && [3, 4].includes(value.length);
  return Object.entries(value).flatMap(([key, item]) => partsOf(item, `${name} ${isVector ? "xyzw"[key] : key}`.trim(), true));
}

class Plot {
  constructor(topic, field) {
    Object.assign(this, { topic, field, lines: new Map(), canvas: document.createElement("canvas") });
  }

  take(topic, time, fields) {
    if (topic !== this.topic) return;
    const isVector = !PER_CHANNEL.includes(this.field);
    for (const [name, value] of partsOf(fields[this.field], "", isVector).slice(0, MOST_LINES)) {
      if (!this.lines.has(name)) this.lines.set(name, []);
      const line = this.lines.get(name);
      line.push([time, value]);
      line.splice(0, line.length - PLOT_POINTS);
    }
  }

  draw(now, start, seconds) {
    const [pen, width, height] = blank(this.canvas), left = 58, top = 22, bottom = height - 18;
    const lines = [...this.lines].map(([name, line]) => [name, line.filter(([time]) => time >= now - seconds)]);
    const values = lines.flatMap(([, line]) => line.map((point) => point[1]));
    let [low, high] = values.length ? [Math.min(...values), Math.max(...values)] : [0, 0];
    const margin = (high - low) / 10 || Math.abs(high) / 100 || 1;
    [low, high] = [low - margin, high + margin];
    const place = ([time, value]) => [
      width - ((now - time) / seconds) * (width - left), bottom - ((value - low) / (high - low)) * (bottom - top),
    ];
    const rise = roundStep(high - low, 4), pace = roundStep(seconds, 6);
    for (let n = Math.ceil(low / rise), count = 0; n * rise <= high && count < 6; n++, count++) {
      const y = place([now, n * rise])[1];
      stroke(pen, [[left, y], [width, y]], GRID, 1);
      write(pen, String(+(n * rise).toPrecision(6)), left - 6, y + 4, FAINT, "right");
    }
    for (let n = Math.ceil((now - seconds - start) / pace); start !== null && n * pace + start <= now; n++) {
      const x = place([n * pace + start, 0])[0];
      stroke(pen, [[x, top], [x, bottom]], GRID, 1);
      write(pen, `${+(n * pace).toPrecision(6)} s`, x, height - 4, FAINT, "center");
    }
    let x = left + 16 + write(pen, `${this.topic}.${this.field}`, left, 13);
    lines.forEach(([name, line], index) => {
      const colour = COLOURS[index % COLOURS.length], last = line.at(-1)?.[1];
      stroke(pen, line.map(place), colour, 1.3);
      x += Math.max(write(pen, `${name}${name && ":"} ${last?.toPrecision(3) ?? ""}`, x, 13, colour) + 12, 84);
    });
  }
}
