// The stream, the tables and the commands. Whatever comes from the run is only ever set as text.
const LOST_AFTER = 0.7; // s
const byId = (id) => document.getElementById(id);
const address = (path) => `${path}?token=${encodeURIComponent(new URLSearchParams(location.search).get("token"))}`;
let scene, frame, heardAt = performance.now(), plots = [], stopProblem = "";

function element(name, text = "", className = "") {
  return Object.assign(document.createElement(name), { textContent: text, className });
}

async function post(path, body) {
  const response = await fetch(address(path), { method: "POST", body, signal: AbortSignal.timeout(4000) });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

function stop() {
  if (frame?.ending) return;
  post("stop").catch(() => {
    stopProblem = "STOP DID NOT REACH THE RUN. Use the hardware cut-off.";
    showBanner();
  });
}

function showBanner() {
  const silence = Math.max((performance.now() - heardAt) / 1000, frame?.silence ?? 0);
  const isWinding = ["stopping", "finished"].includes(frame?.state) && frame.silence === silence;
  const isLost = !frame?.ending && !isWinding && (silence > LOST_AFTER || frame?.ending === "");
  const lost = "LOST THE RUN. Nothing here is live, and STOP may not reach it.";
  const text = frame?.ending || stopProblem || (isLost ? lost : frame?.reason && `ABORTING: ${frame.reason}`) || "";
  Object.assign(byId("banner"), { hidden: !text, className: frame?.has_ended_well ? "calm" : "" });
  if (byId("banner").textContent !== text) byId("banner").textContent = text;
  document.body.classList.toggle("lost", isLost);
  byId("stop").disabled = Boolean(frame?.ending);
  if (isLost) byId("state").textContent = "lost";
}

function addPlot(topic, field) {
  const plot = new Plot(topic, field), box = element("div", "", "plot"), remove = element("button", "×");
  remove.title = "Remove this plot";
  remove.onclick = () => {
    box.remove();
    plots = plots.filter((other) => other !== plot);
  };
  box.append(plot.canvas, remove);
  byId("plots").append(box);
  plots.push(plot);
}

function setUp(run) {
  scene = new Scene(run);
  document.title = `${run.name} · hil`;
  byId("name").textContent = run.name;
  const words = { sim: "simulated", emulated: "emulated", real: "REAL", served: "served" };
  const modes = [...new Set(Object.values(run.modes))].map((mode) => words[mode]).join(" and ") || "no";
  byId("facts").textContent = `${run.clock}, ${modes} devices`;
  const flown = scene.bodies.map((body) => body.topic).join(", ");
  byId("scene-title").textContent = `${scene.onTable ? "From above, in m" : "Attitude"}: ${flown}, with the reference dashed`;
  const fill = (select, names) => select.replaceChildren(...names.map((name) => element("option", name)));
  fill(byId("topic"), Object.keys(run.fields));
  byId("topic").onchange = () => fill(byId("field"), run.fields[byId("topic").value] ?? []);
  byId("topic").onchange();
  for (const { on_table: onTable, topic, prefix } of scene.bodies) {
    const first = (onTable ? ["velocity", "rate"] : ["attitude", "rate"]).slice(0, prefix ? 1 : 2);
    first.filter((field) => run.fields[topic]?.includes(field)).forEach((field) => addPlot(topic, field));
    const actuator = Object.keys(run.modes).find((name) => name.startsWith(prefix) && `${name}/command` in run.fields);
    if (actuator) addPlot(actuator, run.fields[actuator][0]);
  }
}

function showRows(rows) {
  const shown = (value, factor, digits) => (value === null ? "–" : (value * factor).toFixed(digits));
  byId("rows").replaceChildren(...rows.map((row) => {
    const line = element("tr"), isStale = row.limit !== null && row.age > row.limit / 2;
    line.append(
      element("td", row.name), element("td", [row.place, row.detail].filter(Boolean).join(": ")),
      element("td", shown(row.rate, 1, 1)), element("td", shown(row.latency, 1000, 1)),
      element("td", row.errors, row.errors ? "bad" : ""), element("td", shown(row.age, 1000, 0), isStale ? "bad" : ""),
    );
    return line;
  }));
}

function tunableForm(key) {
  const form = element("form"), input = Object.assign(element("input"), { name: key, ariaLabel: key, autocomplete: "off" });
  form.append(element("span", key), element("output"), input, element("button", "Set"));
  form.onsubmit = (event) => {
    event.preventDefault();
    post("param", `${key}=${input.value}`).then(
      () => {
        input.value = byId("refusal").textContent = "";
        document.activeElement.blur();
      },
      (error) => (byId("refusal").textContent = `${key}: ${error.message}`),
    );
  };
  return form;
}

function showTunables(tunables) {
  const entries = Object.entries(tunables), list = byId("tunables");
  byId("tuning").hidden = !entries.length;
  if (list.children.length !== entries.length) list.replaceChildren(...entries.map(([key]) => tunableForm(key)));
  entries.forEach(([, [value, unit]], index) => {
    const text = typeof value === "number" ? +value.toPrecision(6) : JSON.stringify(value);
    list.children[index].querySelector("output").textContent = `${text} ${unit}`;
  });
}

function show() {
  const { start, now } = frame, duration = scene.run.duration;
  byId("state").textContent = frame.state;
  byId("step").textContent = frame.step;
  byId("time").textContent = start === null ? "" : `${(now - start).toFixed(1)}${duration ? ` / ${duration}` : ""} s`;
  for (const [topic, samples] of Object.entries(frame.samples)) {
    samples.forEach(([time, fields]) => [scene, ...plots].forEach((part) => part.take(topic, time, fields)));
  }
  for (const { time, source, level, text } of frame.events) {
    const when = start === null ? "before t = 0" : `${(time - start).toFixed(2)} s`;
    byId("events").prepend(element("li", `${when} · ${source}: ${text}`, level));
    byId("events").children[200]?.remove();
  }
  if (frame.rows) showRows(frame.rows);
  if (frame.tunables) showTunables(frame.tunables);
  scene.draw(byId("view"), now);
  plots.forEach((plot) => plot.draw(now, start, Math.max(20, duration / 10)));
}

function connect() {
  const stream = new WebSocket(new URL(address("stream"), location.href.replace(/^http/, "ws")));
  stream.onmessage = (message) => {
    frame = JSON.parse(message.data);
    heardAt = performance.now();
    if (frame.run) byId("events").replaceChildren();
    if (!scene) setUp(frame.run);
    stream.send(JSON.stringify([...new Set([...scene.topics, ...plots.map((plot) => plot.topic)])]));
    show();
    showBanner();
  };
  stream.onclose = () => {
    heardAt = Math.min(heardAt, performance.now() - 1000 * LOST_AFTER - 1);
    showBanner();
    if (!frame?.ending) setTimeout(connect, 1000);
  };
}

byId("stop").onpointerdown = byId("stop").onclick = stop;
byId("add").onsubmit = (event) => {
  event.preventDefault();
  addPlot(byId("topic").value, byId("field").value);
};
addEventListener("keydown", (event) => {
  // In a parameter's box, a space belongs between the number and its unit.
  if (event.key === "Escape" || (event.key === " " && event.target.tagName !== "INPUT")) {
    event.preventDefault();
    stop();
  }
}, true);
setInterval(showBanner, 100);
connect();
