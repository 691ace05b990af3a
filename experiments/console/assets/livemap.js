// The live map, and the trend of queues beneath it.

const PROPOSED = rootStyle.getPropertyValue("--proposed").trim();
const DRAG_PX = 5;
const KEY_STEP_PX = 40;
const MOST_GLIDING = 800; // More vehicles than this jump from second to second, which costs far less.
const GLIDE_FRAME_MS = 50;

// A trip is one line through its junctions. A hold is the separate approaches that it serves.
const linesOf = ({ kind, route }) => (kind === "route" ? [route] : route.map((road) => [road]));

class LiveMap {
  // `onLight(id)` hears a click on a junction, and `onPoint([x, y])` one while `picked` is a list.
  constructor(map, onLight, onPoint) {
    Object.assign(this, { map, onLight, onPoint, picked: null, selected: null, view: wholeView(map) });
    this.canvas = byId("map");
    this.background = document.createElement("canvas");
    this.lights = new Map(map.lights.map((light) => [light.id, light]));
    this.listen();
    new ResizeObserver(() => this.layOut()).observe(this.canvas);
  }

  listen() {
    const { canvas } = this;
    const pointOf = (event) => [event.offsetX, event.offsetY];
    const pointers = new Map();
    let dragged = 0;
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      if (!pointers.size) dragged = 0;
      pointers.set(event.pointerId, pointOf(event));
    };
    canvas.onpointermove = (event) => {
      const [before, now] = [pointers.get(event.pointerId), pointOf(event)];
      if (!before) return this.hover(now);
      const other = [...pointers.values()].find((point) => point !== before);
      pointers.set(event.pointerId, now);
      dragged += pathLength([before, now]);
      if (other) this.zoom(pathLength([now, other]) / (pathLength([before, other]) || 1), other);
      else if (dragged > DRAG_PX) this.pan(before[0] - now[0], before[1] - now[1]);
    };
    canvas.onpointerup = (event) => pointers.delete(event.pointerId) && dragged <= DRAG_PX && this.choose(pointOf(event));
    canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-Math.max(Math.min(event.deltaY * (event.deltaMode ? 30 : 1), 200), -200) / 400), pointOf(event));
    }, { passive: false });
    canvas.onkeydown = (event) => this.press(event);
    canvas.onfocus = canvas.onblur = () => this.draw();
    byId("zoom-in").onclick = () => this.zoom(1.6);
    byId("zoom-out").onclick = () => this.zoom(1 / 1.6);
    byId("zoom-fit").onclick = () => this.fit();
  }

  press(event) {
    const step = event.shiftKey ? KEY_STEP_PX / 5 : KEY_STEP_PX;
    const action = {
      ArrowLeft: () => this.pan(-step, 0), ArrowRight: () => this.pan(step, 0),
      ArrowUp: () => this.pan(0, -step), ArrowDown: () => this.pan(0, step),
      "+": () => this.zoom(1.6), "=": () => this.zoom(1.6), "-": () => this.zoom(1 / 1.6), 0: () => this.fit(),
      Enter: () => this.choose(this.centre, Infinity),
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  }

  get centre() {
    return [this.projection.width / 2, this.projection.height / 2];
  }

  hover(point) {
    const light = this.map.lights[this.projection?.lightAt(point)];
    this.canvas.classList.toggle("pointing", Boolean(light));
    this.canvas.title = light?.name ?? "";
  }

  choose(point, reach) {
    const light = this.map.lights[this.projection.lightAt(point, reach)];
    if (this.picked) this.onPoint(this.projection.worldAt(point));
    else if (light) this.onLight(light.id);
  }

  pan(across, down) {
    this.view.x += across / this.projection.scale;
    this.view.y -= down / this.projection.scale;
    this.layOut();
  }

  // The place under `point` stays where it is.
  zoom(factor, point = this.centre) {
    const [x, y] = this.projection.worldAt(point);
    const { view } = this;
    const zoom = Math.min(Math.max(view.zoom * factor, 0.5), 100);
    Object.assign(view, { x: x + ((view.x - x) * view.zoom) / zoom, y: y + ((view.y - y) * view.zoom) / zoom, zoom });
    this.layOut();
  }

  fit() {
    this.view = wholeView(this.map);
    this.layOut();
  }

  // Moves the map only if some of these places are out of sight.
  reveal(places) {
    if (!this.projection) return; // The page has just loaded, and will show the whole network.
    const { width, height } = this.projection;
    if (places.map((place) => this.projection.at(place)).every(([x, y]) => x > 0 && x < width && y > 0 && y < height)) return;
    const wanted = viewOf(places, 80);
    const zoom = Math.min(this.view.zoom, this.view.across / wanted.across, this.view.up / wanted.up);
    Object.assign(this.view, { x: wanted.x, y: wanted.y, zoom });
    this.layOut();
  }

  // Draws what does not move, once for each view.
  layOut() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    if (width < 40 || height < 40) return;
    this.projection = new Projection(this.map, this.view, width, height);
    this.canvas.classList.toggle("zoomed", this.view.zoom > 1.01);
    this.pen = penFor(this.canvas, width, height);
    this.isLaidOut = false;
    this.draw();
  }

  show(state) {
    const before = this.state;
    this.state = state;
    if (before && before.time_s !== state.time_s) {
      const gapMs = (1000 * (state.time_s - before.time_s)) / state.speed;
      const glides = state.time_s - before.time_s <= 3 && state.cars.length <= MOST_GLIDING && !matchMedia("(prefers-reduced-motion)").matches;
      this.glide = glides && {
        at: performance.now(),
        ms: Math.min(gapMs, 1000),
        cars: new Map(before.cars.map(([id, ...spot]) => [id, spot])),
        units: new Map(before.units.map((unit) => [unit.unit, unit.position])),
      };
    }
    this.draw();
  }

  draw() {
    this.frame ||= requestAnimationFrame(() => {
      this.frame = 0;
      if (this.projection && this.state) this.paint();
    });
  }

  paint() {
    const { pen, projection, state, map, glide } = this;
    const share = glide ? Math.min((performance.now() - glide.at) / glide.ms, 1) : 1;
    this.paintBackground();
    pen.clearRect(0, 0, projection.width, projection.height);
    pen.drawImage(this.background, 0, 0, projection.width, projection.height);
    const at = (id) => projection.at(this.lights.get(id).position);
    const halo = 7 + projection.roadWidth * 2.4;
    for (const id of state.theta) disc(pen, at(id), halo, `${COLOUR.sky}44`, COLOUR.blue, 2);
    drawTraffic(pen, projection, state.cars.map(([id, ...spot]) => [(glide && glide.cars.get(id)) || spot, spot, share]));
    state.queues.forEach(([road, halted]) => drawQueue(pen, projection, road, halted));
    map.lights.forEach((light, i) => drawSignals(pen, projection, light, state.signals[i]));
    this.paintFailures(at, halo);
    if (this.selected) disc(pen, at(this.selected), halo + 3, "transparent", COLOUR.ink, 2);
    pen.font = font(12, 700);
    const ends = [...state.proposals.map((plan) => plan.ends), this.picked ?? []];
    ends.forEach((pair) => pair.forEach((place, i) => this.paintPin(projection.at(place), "AB"[i])));
    for (const { unit, position } of state.units.filter((one) => one.position)) {
      const from = (glide && glide.units.get(unit)) || position;
      const [x, y] = projection.at(position.map((value, axis) => from[axis] + share * (value - from[axis])));
      drawVehicle(pen, [x, y]);
      const label = capital(unit);
      const left = x + 24 + pen.measureText(label).width > projection.width ? x - 36 - pen.measureText(label).width : x;
      stroke(pen, [[left + 21, y], [left + 15 + pen.measureText(label).width, y]], COLOUR.blue, 18, "round");
      Object.assign(pen, { textAlign: "left", textBaseline: "middle", fillStyle: "#fff" });
      pen.fillText(label, left + 18, y + 1);
    }
    if (this.canvas.matches(":focus-visible")) this.paintCross();
    clearTimeout(this.timer);
    if (share < 1) this.timer = setTimeout(() => this.draw(), GLIDE_FRAME_MS);
  }

  // Routes lie under the names, so the background is drawn again when one changes.
  paintBackground() {
    const { projection, state } = this;
    const [active, proposed] = [state.units, state.proposals].map((list) => list.flatMap(linesOf));
    const routes = JSON.stringify([active, proposed]);
    if (this.isLaidOut && routes === this.routes) return;
    Object.assign(this, { routes, isLaidOut: true });
    const pen = penFor(this.background, projection.width, projection.height);
    const width = Math.max(projection.roadWidth, 3);
    projection.drawRoads(pen);
    const line = (roads) => roads.flatMap((road) => projection.roads[road]);
    active.forEach((roads) => stroke(pen, line(roads), COLOUR.sky, width + 2, "round"));
    pen.setLineDash([10, 5]);
    proposed.forEach((roads) => stroke(pen, line(roads), PROPOSED, width + 3));
    pen.setLineDash([]);
    projection.drawNames(pen, projection.width > 600 ? 1.15 : 0.95, projection.width - 8);
    projection.drawScale(pen);
  }

  paintFailures(at, halo) {
    const { pen, state } = this;
    const cross = ([x, y]) => {
      disc(pen, [x, y], 7, "#fff", COLOUR.stop, 1.5);
      for (const side of [-3, 3]) stroke(pen, [[x - 3, y - side], [x + 3, y + side]], COLOUR.stop, 2);
    };
    for (const [from, to] of state.dead_links.map((pair) => pair.map(at))) {
      pen.setLineDash([3, 4]);
      stroke(pen, [from, to], COLOUR.stop, 1.5);
      pen.setLineDash([]);
      cross([(from[0] + to[0]) / 2, (from[1] + to[1]) / 2]);
    }
    for (const road of state.blocked.flatMap(({ roads }) => roads).map((one) => this.projection.roads[one])) {
      pen.setLineDash([4, 4]);
      stroke(pen, road, COLOUR.stop, Math.max(this.projection.roadWidth, 3));
      pen.setLineDash([]);
    }
    for (const [x, y] of state.dead_detectors.map(at)) cross([x + halo * 0.7, y - halo * 0.7]);
  }

  paintPin([x, y], letter) {
    const { pen } = this;
    disc(pen, [x, y], 10, COLOUR.ink, "#fff", 2);
    Object.assign(pen, { textAlign: "center", textBaseline: "middle", fillStyle: "#fff" });
    pen.fillText(letter, x, y + 1);
  }

  paintCross() {
    const [x, y] = this.centre;
    for (const [dx, dy] of [[1, 0], [-1, 0], [0, 1], [0, -1]]) {
      stroke(this.pen, [[x + 4 * dx, y + 4 * dy], [x + 15 * dx, y + 15 * dy]], COLOUR.ink, 2);
    }
  }
}

// Vehicles standing over time, with a mark where the operator changed a weight or failed something.
function drawTrend(canvas, { trend, adjusted_s: marks }) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const pen = penFor(canvas, width, height);
  if (!trend.length) return;
  const from = trend[0][0];
  const spanS = Math.max(trend.at(-1)[0] - from, 120);
  const most = Math.max(...trend.map(([, count]) => count));
  const x = (time) => ((time - from) / spanS) * width;
  const points = trend.map(([time, count]) => [x(time), height - 1 - (count / Math.max(most, 5)) * (height - 18)]);
  stroke(pen, [[0, height], ...points, [points.at(-1)[0], height]], "transparent", 1);
  pen.fillStyle = `${COLOUR.queue}22`;
  pen.fill();
  stroke(pen, [[0, height], [width, height]], COLOUR.line, 2);
  stroke(pen, points, COLOUR.queue, 1.5);
  marks.forEach((time) => stroke(pen, [[x(time), 15], [x(time), height]], COLOUR.stop, 1.5));
  pen.font = font(12);
  write(pen, `Queued, last ${Math.round(spanS / 60)} min (peak ${most})`, 0, 9, COLOUR.muted, "left");
}
