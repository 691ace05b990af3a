// Where time was lost: one map for each recording, all on the same scale.

const WORST_LISTED = 3;

function showDelay({ map, recordings }) {
  const parent = document.getElementById("delay-panes");
  const hours = recordings.map((recording) => hoursByLight(map, recording));
  const perMetre = recordings.map((recording) =>
    recording.loss_s.map((loss, road) => loss / Math.max(pathLength(map.roads[road].points), 50)));
  const most = (lists) => lists.flat().reduce((a, b) => Math.max(a, b), 1e-9);
  const scales = { hours: most(hours), perMetre: most(perMetre) };
  const panes = recordings.map((recording, i) => ({ canvas: delayPane(parent, map, recording, hours[i]) }));
  const layOut = () => panes.forEach((pane, i) => (pane.projection = drawDelay(pane.canvas, map, hours[i], perMetre[i], scales)));
  return { panes, layOut };
}

function hoursByLight(map, recording) {
  const hours = map.lights.map(() => 0);
  map.roads.forEach((road, i) => {
    if (road.light !== null) hours[road.light] += recording.loss_s[i] / 3600;
  });
  return hours;
}

function delayPane(parent, map, recording, hours) {
  const pane = element(parent, "div", "pane");
  const caption = element(pane, "div", "caption");
  const total = recording.loss_s.reduce((a, b) => a + b, 0) / 3600;
  element(caption, "b", "", recording.label);
  element(caption, "span", "hint", `${total.toFixed(1)} vehicle-hours, seed ${recording.seed}`);
  const canvas = element(pane, "canvas", "map");
  Object.assign(canvas, { role: "img", ariaLabel: `Map of time lost: ${recording.label}` });
  const list = element(pane, "ol", "worst");
  for (const light of [...hours.keys()].sort((a, b) => hours[b] - hours[a]).slice(0, WORST_LISTED)) {
    const item = element(list, "li");
    element(item, "span", "", map.lights[light].name).title = map.lights[light].id;
    element(item, "b", "", `${hours[light].toFixed(1)} h`);
  }
  return canvas;
}

function drawDelay(canvas, map, hours, perMetre, scales) {
  const width = canvas.clientWidth;
  const height = mapHeight(map, width);
  const pen = penFor(canvas, width, height);
  const projection = new Projection(map, wholeView(map), width, height);
  projection.drawRoads(pen);
  projection.roads.forEach((points, road) => {
    pen.globalAlpha = perMetre[road] / scales.perMetre;
    stroke(pen, points, COLOUR.queue, projection.roadWidth);
  });
  pen.globalAlpha = 1;
  pen.font = font(11, 600);
  const largest = Math.min(28, (0.26 * Math.min(width, height)) / Math.sqrt(map.lights.length));
  map.lights.forEach((light, i) => {
    const radius = largest * Math.sqrt(hours[i] / scales.hours);
    const [x, y] = projection.at(light.position);
    disc(pen, [x, y], radius, `${COLOUR.loss}bb`, "#8a5a00", 0.8);
    if (radius >= 11) write(pen, hours[i].toFixed(hours[i] < 10 ? 1 : 0), x, y, COLOUR.ink);
  });
  projection.drawScale(pen);
  return projection;
}
