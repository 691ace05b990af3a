// One junction at a time: its figures under each controller, and what its signals showed.

const LEVEL_COLOURS = Object.fromEntries([..."ABCDEF"].map((level) => [level, rootStyle.getPropertyValue(`--level-${level}`).trim()]));
const levelInk = (level) => (level === "F" ? "#fff" : COLOUR.ink);
const figure = (value, places = 0) => (value === null || value === undefined ? "–" : value.toFixed(places));
const percent = (share) => (share === null ? "–" : `${Math.round(100 * share)}%`);

class JunctionView {
  // Either may be null: old folders have no figures, and a run may have no replay.
  constructor(figures, replay) {
    this.replay = replay;
    this.figures = new Map((figures ?? []).map((junction) => [junction.id, junction]));
    this.lights = new Map((replay?.map.lights ?? []).map((light, index) => [light.id, index]));
    this.ids = [...new Set([...this.figures.keys(), ...this.lights.keys()])];
    for (const id of ["choice", "case", "map", "table", "phases", "timelines"]) this[id] = document.getElementById(`junction-${id}`);
    this.fillChooser(this.choice, this.ids);
    this.cases = [...new Set((figures ?? []).flatMap((junction) => junction.junctions.map((row) => row.case)))];
    this.cases.forEach((name) => element(this.case, "option", "", `Level of service: ${name}`));
    this.case.selectedIndex = headlineIndices(this.cases).at(-1) ?? -1;
    this.case.hidden = !replay || !figures;
    this.case.onchange = () => this.drawMap();
    this.choice.onchange = () => this.show();
    for (const button of document.querySelectorAll("button[data-junction]")) button.onclick = () => this.choose(button.dataset.junction, true);
    if (replay) {
      this.window = new TimeWindow(document.getElementById("junction-window"), replay.recordings, () => this.drawTimelines());
      this.panes = recordingPanes(this.timelines, replay.recordings, "Signal timeline");
      this.listen(this.map, () => this.projection, false);
    }
    this.show();
  }

  // Two junctions of the same two streets are told apart by their ids.
  fillChooser(select, ids) {
    const counts = new Map();
    ids.forEach((id) => counts.set(this.nameOf(id), (counts.get(this.nameOf(id)) ?? 0) + 1));
    for (const id of ids) {
      const name = this.nameOf(id);
      element(select, "option", "", counts.get(name) > 1 ? `${name} (${id})` : name).value = id;
    }
  }

  nameOf(id) {
    return this.figures.get(id)?.junctions[0].name ?? this.replay.map.lights[this.lights.get(id)].name;
  }

  // Lets a click on a map choose a junction. The end of a drag is no click.
  listen(canvas, projection, scrolls) {
    let pressed = [0, 0];
    canvas.addEventListener("pointerdown", (event) => (pressed = [event.clientX, event.clientY]));
    canvas.addEventListener("click", (event) => {
      const light = projection().lightAt([event.offsetX, event.offsetY]);
      const isDrag = Math.hypot(event.clientX - pressed[0], event.clientY - pressed[1]) > 5;
      if (light !== null && !isDrag) this.choose(this.replay.map.lights[light].id, scrolls);
    });
  }

  choose(id, scrolls) {
    this.choice.value = id;
    this.show();
    if (!scrolls) return;
    document.getElementById("junction-detail").scrollIntoView();
    this.choice.focus({ preventScroll: true });
  }

  show() {
    const junction = this.figures.get(this.choice.value);
    [this.table, this.phases].forEach((place) => place.replaceChildren());
    if (junction) {
      approachTable(this.table, junction);
      phaseTable(this.phases, junction, this.cases);
    } else {
      element(this.table, "p", "hint", "This page holds no figures for this light.");
    }
    this.layOut();
  }

  layOut() {
    if (!this.replay) return;
    this.drawMap();
    this.drawTimelines();
  }

  drawMap() {
    const { map } = this.replay;
    const width = this.map.clientWidth;
    const height = mapHeight(map, width);
    const pen = penFor(this.map, width, height);
    this.projection = new Projection(map, wholeView(map), width, height);
    this.projection.drawRoads(pen);
    this.projection.drawNames(pen);
    const radius = Math.max(Math.min(12, (0.3 * Math.min(width, height)) / Math.sqrt(map.lights.length)), 1.5);
    pen.font = font(radius * 1.1, 600);
    for (const light of map.lights) {
      const level = this.figures.get(light.id)?.junctions.find((row) => row.case === this.cases[this.case.selectedIndex])?.los;
      const spot = this.projection.at(light.position);
      disc(pen, spot, radius, LEVEL_COLOURS[level] ?? "#fff", COLOUR.muted, radius / 14);
      Object.assign(pen, { fillStyle: levelInk(level), textAlign: "center", textBaseline: "middle" });
      if (level && radius >= 7) pen.fillText(level, spot[0], spot[1] + 0.5);
    }
    const chosen = map.lights[this.lights.get(this.choice.value)];
    if (chosen) disc(pen, this.projection.at(chosen.position), radius + 3, "#0000", COLOUR.blue, 3);
    this.projection.drawScale(pen);
  }

  drawTimelines() {
    const { map } = this.replay;
    const light = this.lights.get(this.choice.value);
    const known = this.figures.get(this.choice.value)?.approaches ?? [];
    const rows = (map.lights[light]?.approaches ?? []).map(({ road, links }) => {
      const row = known.find((one) => one.approach === map.ways?.[road].edge);
      return { links, name: row ? approachName(row) : roadName(map, road) };
    });
    for (const { canvas, recording } of this.panes) drawTimeline(canvas, recording, recording.signals[light], rows, this.window);
  }
}

const approachName = (row) => `${row.name}, from the ${row.side}`;

function roadName(map, road) {
  const { name, points } = map.roads[road];
  const [dx, dy] = heading(points.at(-1), points.at(-2));
  const sides = ["east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east"];
  return `${name || map.ways?.[road].edge || "Road"}, from the ${sides.at(Math.round(Math.atan2(dy, dx) / (Math.PI / 4)))}`;
}

function startTable(parent, headings) {
  const table = element(parent, "table");
  const head = element(element(table, "thead"), "tr");
  headings.forEach((text) => (element(head, "th", "", text).scope = "col"));
  return table;
}

function approachTable(parent, junction) {
  const table = startTable(parent, ["", "Volume, veh/h", "Control delay, s", "LOS", "95% queue, m", "On green"]);
  const groups = new Map([[null, junction.junctions]]);
  for (const row of junction.approaches) groups.set(row.approach, [...(groups.get(row.approach) ?? []), row]);
  for (const [approach, rows] of groups) {
    const body = element(table, "tbody");
    const title = element(element(body, "tr"), "th", "group", approach === null ? "Whole junction" : approachName(rows[0]));
    Object.assign(title, { colSpan: 6, scope: "rowgroup", title: approach ?? junction.id, dir: "auto" });
    for (const row of rows) {
      const line = element(body, "tr");
      const name = element(line, "td", "", row.case);
      if (row.lost) element(name, "small", "lost", "worse off");
      if (row.unserved >= 0.5) element(name, "small", "", `${figure(row.unserved)} still queued`);
      element(line, "td", "", figure(row.per_hour));
      element(line, "td", "", figure(row.delay, 1));
      element(element(line, "td"), "span", "level", row.los ?? "–").dataset.level = row.los;
      element(line, "td", "", figure(row.cycle_queue_95_m ?? row.queue_95_m));
      element(line, "td", "", percent(row.on_green));
    }
  }
}

function phaseTable(parent, junction, cases) {
  const table = startTable(parent, ["Green time: share, and mean length", ...cases]);
  const body = element(table, "tbody");
  for (const [state, first] of new Map(junction.phases.map((row) => [row.state, row]))) {
    const line = element(body, "tr");
    element(line, "td", "", `Phase ${first.phase}: ${first.serves || state}`).title = state;
    for (const name of cases) {
      const row = junction.phases.find((one) => one.state === state && one.case === name);
      const cell = element(line, "td", "", row ? percent(row.green_share) : "–");
      if (row?.mean_green_s) element(cell, "small", "", `${figure(row.mean_green_s)} s`);
    }
  }
}
