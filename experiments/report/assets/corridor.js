// The time-space diagram of all traffic on the shortest way from one light to another.

const CORRIDOR = { height: 400, mostHeight: 2400, nameRoom: 24, left: 40, right: 4, top: 20, bottom: 26, leadM: 150, trailM: 60 };
const TURN_COST_M = { s: 0, t: 2000, T: 2000 }; // Of equal ways the straightest wins, and U-turns are a last resort.
const turnCost = (direction) => TURN_COST_M[direction] ?? 20;

class CorridorView {
  constructor({ map, recordings }, junctions) {
    Object.assign(this, { map, junctions });
    for (const id of ["from", "to", "swap", "about", "panes"]) this[id] = document.getElementById(`corridor-${id}`);
    this.lightOf = new Map(map.lights.flatMap((light, index) => light.approaches.map(({ road }) => [road, index])));
    const ids = map.lights.map((light) => light.id);
    [this.from, this.to].forEach((select) => junctions.fillChooser(select, ids));
    [this.from.selectedIndex, this.to.selectedIndex] = opening().corridor?.map((id) => ids.indexOf(id)) ?? this.longestStraight();
    this.from.onchange = this.to.onchange = () => this.show();
    this.swap.onclick = () => {
      [this.from.selectedIndex, this.to.selectedIndex] = [this.to.selectedIndex, this.from.selectedIndex];
      this.show();
    };
    this.window = new TimeWindow(document.getElementById("corridor-window"), recordings, () => this.layOut());
    this.diagrams = recordingPanes(this.panes, recordings, "Time-space diagram of the corridor");
    this.show();
  }

  // The ends of the straight run with the most lights, up to eight, which makes a first diagram.
  longestStraight() {
    let best = [];
    for (const first of this.lightOf.keys()) {
      const lights = new Set();
      for (let road = first, steps = 0; road !== undefined && steps < 60 && lights.size < 8; steps++) {
        if (this.lightOf.has(road)) lights.add(this.lightOf.get(road));
        road = this.map.ways[road].turns.find(([, direction]) => direction === "s")?.[0];
      }
      if (lights.size > best.length) best = [...lights];
    }
    return best.length > 1 ? [best[0], best.at(-1)] : [0, 1];
  }

  // The roads from an approach of one light to an exit of the other, by Dijkstra's search.
  route(from, to) {
    const { ways, lights } = this.map;
    const reached = new Map(lights[from].approaches.map(({ road }) => [road, { cost: 0 }]));
    const open = new Set(reached.keys());
    while (open.size) {
      const road = [...open].reduce((a, b) => (reached.get(b).cost < reached.get(a).cost ? b : a));
      open.delete(road);
      if (this.lightOf.get(road) === to) return this.through(road, reached, to);
      for (const [next, direction] of ways[road].turns) {
        const cost = reached.get(road).cost + ways[next].length_m + turnCost(direction);
        if (cost >= (reached.get(next)?.cost ?? Infinity)) continue;
        reached.set(next, { cost, before: road });
        open.add(next);
      }
    }
    return null;
  }

  // Back along the search from `last`, and straight on past every stop line of its light.
  through(last, reached, light) {
    const roads = [];
    for (let road = last; road !== undefined; road = reached.get(road).before) roads.unshift(road);
    while (this.lightOf.get(roads.at(-1)) === light) {
      const [turn] = [...this.map.ways[roads.at(-1)].turns].sort((a, b) => turnCost(a[1]) - turnCost(b[1]));
      if (!turn || roads.includes(turn[0])) break;
      roads.push(turn[0]);
    }
    return roads;
  }

  show() {
    const [from, to] = [this.from.selectedIndex, this.to.selectedIndex];
    const roads = from === to ? null : this.route(from, to);
    this.panes.hidden = !roads;
    this.corridor = roads && this.measure(roads);
    if (!roads) {
      this.about.textContent = from === to ? "Choose two different junctions." : "No road leads from the first junction to the second.";
      return;
    }
    const streets = [...new Set(roads.slice(1, -1).map((road) => this.map.roads[road].name).filter(Boolean))];
    const { stops } = this.corridor;
    const along = streets.length ? `, along ${streets.slice(0, 6).join(", ")}${streets.length > 6 ? " and others" : ""}` : "";
    this.about.textContent = `${Math.round(stops.at(-1)?.metres ?? 0)} m and ${new Set(stops.map((stop) => stop.light)).size} lights${along}.`;
    this.layOut();
  }

  // Where each road starts and each stop line lies, in metres from the first line.
  measure(roads) {
    const { ways, roads: shapes } = this.map;
    const [starts, stops] = [new Map(), []];
    let metres = -ways[roads[0]].length_m;
    const low = Math.max(metres, -CORRIDOR.leadM);
    roads.forEach((road, i) => {
      starts.set(road, metres);
      metres += ways[road].length_m;
      const links = ways[road].turns.find(([next]) => next === roads[i + 1])?.[2];
      if (links?.length && this.lightOf.has(road)) stops.push({ light: this.lightOf.get(road), links, metres });
      if (links) metres += pathLength([shapes[road].points.at(-1), shapes[roads[i + 1]].points[0]]);
    });
    return { starts, stops, low, high: (stops.at(-1)?.metres ?? metres) + CORRIDOR.trailM };
  }

  layOut() {
    if (this.corridor) this.diagrams.forEach(({ canvas, recording }) => this.draw(canvas, recording));
  }

  draw(canvas, recording) {
    const { stops, low, high } = this.corridor;
    const named = stops.filter((stop, i) => stop.light !== stops[i - 1]?.light);
    const height = Math.min(Math.max(CORRIDOR.height, 2 * CORRIDOR.nameRoom * (named.length + 1)), CORRIDOR.mostHeight);
    const [right, bottom] = [canvas.clientWidth - CORRIDOR.right, height - CORRIDOR.bottom];
    const pen = penFor(canvas, canvas.clientWidth, height);
    const x = this.window.scale(CORRIDOR.left, right);
    const y = (metres) => bottom - ((metres - low) / (high - low)) * (bottom - CORRIDOR.top);
    drawClockAxis(pen, this.window, x, CORRIDOR.top, bottom);
    for (let metres = 0; metres <= high; metres += roundStep((high - low) / 7)) {
      write(pen, String(metres), CORRIDOR.left - 6, y(metres), COLOUR.muted, "right");
    }
    write(pen, "metres", CORRIDOR.left - 2, 7, COLOUR.muted, "right");
    pen.save();
    pen.beginPath();
    pen.rect(CORRIDOR.left, CORRIDOR.top, right - CORRIDOR.left, bottom - CORRIDOR.top);
    pen.clip();
    for (const { light, links, metres } of stops) drawSignalBand(pen, recording, recording.signals[light], links, this.window, x, y(metres));
    for (const path of this.paths(recording)) stroke(pen, path.map(([time, metres]) => [x(time), y(metres)]), `${COLOUR.ink}88`, 0.8);
    pen.restore();
    // Where lights are too close for their names, the names move up, each with a line to its own light.
    let level = Infinity;
    named.forEach(({ light, metres }, i) => {
      const own = y(metres) - 12;
      level = Math.max(Math.min(own, level - 13), 8 + 13 * (named.length - 1 - i));
      const name = shorten(pen, this.junctions.nameOf(this.map.lights[light].id), right - CORRIDOR.left - 20);
      const isMoved = Math.abs(level - own) > 3;
      if (isMoved) stroke(pen, [[CORRIDOR.left, y(metres)], [CORRIDOR.left + 12, level]], COLOUR.ink, 0.8);
      write(pen, name, CORRIDOR.left + (isMoved ? 14 : 2), level, COLOUR.ink, "left");
    });
  }

  // Each unbroken stretch that a vehicle drove on the corridor within the window, as [time, metres].
  paths({ trips, trip_step_s: step }) {
    const found = [];
    for (const [begin, roads, percents] of trips ?? []) {
      const first = Math.max(Math.floor((this.window.from - begin) / step), 0);
      let path = null;
      for (let i = first; i < roads.length && begin + (i - 1) * step < this.window.to; i++) {
        const metres = this.corridor.starts.get(roads[i]) + (percents[i] / 100) * this.map.ways[roads[i]].length_m;
        if (Number.isNaN(metres) || metres < path?.at(-1)[1] - 1) path = null;
        if (Number.isNaN(metres)) continue;
        if (!path) found.push((path = []));
        path.push([begin + i * step, metres]);
      }
    }
    return found;
  }
}
