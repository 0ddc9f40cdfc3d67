// One node: its profile, and its fit to the data.
// Okabe & Ito's, as in the other reports.
const CURVE_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"];
// Around what is drawn, as a share of its range.
const MARGIN = 0.05;

function nodeAnswer(node) {
  if (!hasResult(node)) return "No result.";
  const [key, name, measure] = data.site
    ? ["vs30", "Vs30", unit.speed]
    : ["moho", "Moho", unit.length];
  const [value, low, high] = ["", "_q05", "_q95"].map((end) => shown(model[key + end][node]));
  const parts = [];
  if (Number.isFinite(model[key][node])) {
    const doubt = !data.site && model.moho_resolved[node] === 0 ? ", not resolved" : "";
    parts.push(`${name} ${value} ${measure} (90 % bounds ${low} to ${high}${doubt})`);
  }
  parts.push(`χ² ${model.chi2[node].toFixed(2)}`);
  parts.push(unconverged(node) ? "not converged" : "converged");
  return `${parts.join(", ")}.`;
}

function drawNode() {
  const node = state.node;
  byId("node-title").textContent = `Node ${model.names[node]}`;
  byId("node-answer").textContent = nodeAnswer(node);
  byId("command").textContent = `${byId("command").dataset.start} --node ${model.names[node]}`;
  const list = byId("node-warnings");
  list.replaceChildren();
  for (const text of model.warnings[node]) {
    added(list, "li", text.charAt(0).toUpperCase() + text.slice(1));
  }
  list.hidden = !list.children.length;
  drawProfile(node);
  drawFit(node);
}

function drawProfile(node) {
  const scaled = (values) => Array.from(values, (value) => value * unit.factor);
  const profile = (name) => scaled(model[name].subarray(cell(node, 0), cell(node + 1, 0)));
  const [vs, low, high] = ["vs", "vs_q05", "vs_q95"].map(profile);
  const depths = scaled(model.depth);
  const speeds = rangeOf([...low, ...vs, ...high], 0, MARGIN);
  const labels = [`Vs (${unit.speed})`, `Depth (${unit.length})`];
  const { pen, x, y, box } = axes(byId("profile"), speeds, depthRange(), ...labels);
  const row = box.height / (depths.length - 1);
  depths.forEach((depth, level) => {
    pen.fillStyle = doubtful(node, level) ? "#d0d0d0" : "#b3d5e8";
    // One pixel more leaves no seams.
    pen.fillRect(x(low[level]), y(depth) - row / 2, x(high[level]) - x(low[level]), row + 1);
  });
  trace(pen, depths.map((depth, level) => [x(vs[level]), y(depth)]), CURVE_COLOURS[0], 2);
}

// The node's points, by the name of their curve and in order of period.
function curvesOf(node) {
  const curves = new Map();
  for (let point = model.firstPoint[node]; point < model.firstPoint[node + 1]; point++) {
    const wave = model.love[point] ? "Love" : "Rayleigh";
    const mode = model.mode[point] ? `, mode ${model.mode[point]}` : "";
    const name = `${wave} ${model.group[point] ? "group" : "phase"}${mode}`;
    if (!curves.has(name)) curves.set(name, []);
    curves.get(name).push(point);
  }
  for (const points of curves.values()) {
    points.sort((one, other) => model.period[one] - model.period[other]);
  }
  return curves;
}

function drawFit(node) {
  const curves = curvesOf(node);
  const all = [...curves.values()].flat();
  const predicted = (point) => model.predicted[point] * unit.factor;
  const observed = (point, errors) =>
    (model.velocity[point] + errors * (model.sigma[point] || 0)) * unit.factor;
  const periods = rangeOf(all.map((point) => model.period[point]), 0, MARGIN);
  const extremes = all.flatMap((point) => [observed(point, -1), observed(point, 1), predicted(point)]);
  const labels = ["Period (s)", `Velocity (${unit.speed})`];
  const { pen, x, y } = axes(byId("fit"), periods, rangeOf(extremes, 0, MARGIN), ...labels);
  byId("legend").replaceChildren();
  [...curves].forEach(([name, points], index) => {
    const colour = CURVE_COLOURS[index % CURVE_COLOURS.length];
    added(byId("legend"), "b", `● ${name}`).style.color = colour;
    byId("legend").append(" ");
    pen.fillStyle = colour;
    for (const point of points) {
      const across = x(model.period[point]);
      trace(pen, [-1, 1].map((errors) => [across, y(observed(point, errors))]), colour, 1);
      pen.beginPath();
      pen.arc(across, y(observed(point, 0)), 2.5, 0, 2 * Math.PI);
      pen.fill();
    }
    trace(pen, points.map((point) => [x(model.period[point]), y(predicted(point))]), colour, 1.5);
  });
}
