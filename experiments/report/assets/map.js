// Drawing tools, and the road map with its signals and traffic. The report and the console share them.

const VEHICLE_SPACE_M = 7.5;
const FEW_PLACES = 20;
const MOST_BLOCKS = 5;
const WIDEST_JUNCTION_M = 45;

const rootStyle = getComputedStyle(document.documentElement);
const COLOUR = Object.fromEntries(
  ["ink", "muted", "line", "land", "road", "go", "amber", "stop", "queue", "car", "blue", "sky", "loss"]
    .map((name) => [name, rootStyle.getPropertyValue(`--${name}`).trim()]),
);
const font = (size, weight = 400) => `${weight} ${size}px ${getComputedStyle(document.body).fontFamily}`;

// Text from a recording only ever enters the page through textContent or a canvas.
function element(parent, tag, className = "", text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }));
}

// Clears a canvas, sized to its place on the page, and returns a pen that works in CSS pixels.
function penFor(canvas, width, height) {
  const density = window.devicePixelRatio || 1;
  canvas.width = Math.round(width * density);
  canvas.height = Math.round(height * density);
  const pen = canvas.getContext("2d");
  pen.scale(density, density);
  pen.lineJoin = "round";
  return pen;
}

function stroke(pen, points, colour, width, cap = "butt") {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineCap: cap });
  pen.beginPath();
  points.forEach(([x, y]) => pen.lineTo(x, y));
  pen.stroke();
}

function disc(pen, [x, y], radius, fill, rim, rimWidth = 1) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fillStyle = fill;
  pen.fill();
  if (!rim) return;
  Object.assign(pen, { strokeStyle: rim, lineWidth: rimWidth });
  pen.stroke();
}

function write(pen, text, x, y, colour, align = "center") {
  Object.assign(pen, { textAlign: align, textBaseline: "middle", strokeStyle: "#fffd", lineWidth: 3, fillStyle: colour });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

function shorten(pen, text, width) {
  if (pen.measureText(text).width <= width) return text;
  const letters = [...text].slice(0, 80);
  while (letters.length && pen.measureText(`${letters.join("")}…`).width > width) letters.pop();
  return `${letters.join("")}…`;
}

// The smallest of 1, 2, 5, 10, 20, … that is at least `least`.
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].map((digit) => digit * power).find((step) => step >= least);
}

function boundsOf(points) {
  const box = { west: Infinity, east: -Infinity, south: Infinity, north: -Infinity };
  for (const [x, y] of points) {
    box.west = Math.min(box.west, x);
    box.east = Math.max(box.east, x);
    box.south = Math.min(box.south, y);
    box.north = Math.max(box.north, y);
  }
  return box;
}

// The part of the world on show: a centre, and the metres that must fit across and up.
function viewOf(points, marginM = 0) {
  const { west, east, south, north } = boundsOf(points);
  const extent = (metres) => Math.max(metres + 2 * marginM, 100);
  return { x: (west + east) / 2, y: (south + north) / 2, across: extent(east - west), up: extent(north - south), zoom: 1 };
}

const wholeView = (map) => viewOf(map.roads.flatMap((road) => road.points));

// The map as seen on one canvas. Roads are drawn wider than life, each direction on its own side.
class Projection {
  constructor(map, view, width, height) {
    Object.assign(this, { map, view, width, height });
    this.scale = view.zoom * Math.min((width - 28) / view.across, (height - 28) / view.up);
    this.roadWidth = Math.min(Math.max(this.scale * 12, 1.2), 11);
    this.roads = map.roads.map((road) => this.aside(road.points.map((point) => this.at(point))));
  }

  at([x, y]) {
    return [this.width / 2 + (x - this.view.x) * this.scale, this.height / 2 - (y - this.view.y) * this.scale];
  }

  // The place in the world that a point of the canvas shows.
  worldAt([x, y]) {
    return [this.view.x + (x - this.width / 2) / this.scale, this.view.y - (y - this.height / 2) / this.scale];
  }

  // The index of the light nearest a point of the canvas, or null if none is within `reach` pixels.
  lightAt([x, y], reach = 22 + this.roadWidth) {
    let nearest = null;
    this.map.lights.forEach((light, index) => {
      const [across, down] = this.at(light.position);
      const away = Math.hypot(across - x, down - y);
      if (away <= reach) [nearest, reach] = [index, away];
    });
    return nearest;
  }

  aside(points) {
    const shift = (this.map.left_hand ? -1 : 1) * Math.max(this.roadWidth * 0.55 - this.scale * 2.5, 0);
    return points.map(([x, y], i) => {
      const [dx, dy] = heading(points[Math.max(i - 1, 0)], points[Math.min(i + 1, points.length - 1)]);
      return [x - dy * shift, y + dx * shift];
    });
  }

  drawRoads(pen) {
    this.roads.forEach((points) => stroke(pen, points, COLOUR.road, this.roadWidth, "round"));
    for (const light of this.map.lights) disc(pen, this.at(light.position), this.roadWidth * 1.1, COLOUR.road);
  }

  // Names that would overlap a light or an earlier name are left out. Of many places, only those that leave room for the streets.
  drawNames(pen, textScale = 1, longest = 130 * textScale) {
    const reach = this.roadWidth * 1.6;
    const taken = this.map.lights.map((light) => this.at(light.position)).map(([x, y]) => ({ x, y, across: reach, up: reach }));
    const isFree = ({ x, y, across, up }) =>
      x > across && x < this.width - across && y > up && y < this.height - up &&
      taken.every((other) => Math.abs(other.x - x) > other.across + across || Math.abs(other.y - y) > other.up + up);
    const claim = (...boxes) => boxes.every(isFree) && taken.push(...boxes);
    const order = [this.drawPlaceNames, this.drawStreetNames];
    for (const draw of this.map.places.length > FEW_PLACES ? order.reverse() : order) draw.call(this, pen, claim, textScale, longest);
  }

  drawPlaceNames(pen, claim, textScale, longest) {
    const margin = this.map.places.length > FEW_PLACES ? 14 : 0;
    pen.font = font(10.5 * textScale, 600);
    for (const place of this.map.places) {
      const [x, y] = this.at(place.position);
      const name = shorten(pen, place.name, longest);
      const half = pen.measureText(name).width / 2 + 2;
      const centre = Math.min(Math.max(x, half + 1), this.width - half - 1);
      if (x < 0 || x > this.width) continue;
      const level = [y - 10, y + 11, y - 20, y + 21].find((tried) => claim({ x: centre, y: tried, across: half, up: 7 + margin }));
      if (level === undefined) continue;
      disc(pen, [x, y], 2.6, "#fff", COLOUR.ink, 1.3);
      write(pen, name, centre, level, COLOUR.muted);
    }
  }

  // Each name once, beside a straight stretch that is long enough: one block if it will do, or else several.
  drawStreetNames(pen, claim, textScale) {
    const named = new Set();
    const onward = onwardRoads(this.map);
    pen.font = font(9.5 * textScale);
    // Far enough aside to clear the lights is the last resort: there a name could be the next street's.
    const tries = [0.5, 1.6].flatMap((widths) => Array.from({ length: MOST_BLOCKS }, (_, i) => [widths, i + 1]));
    for (const [widths, blocks] of tries) {
      this.map.roads.forEach((road, index) => {
        if (!road.name || named.has(road.name)) return;
        const stretch = [index];
        while (stretch.length < blocks && onward[stretch.at(-1)] !== undefined) stretch.push(onward[stretch.at(-1)]);
        if (stretch.length < blocks) return;
        const points = stretch.flatMap((one) => this.roads[one]);
        const [from, to] = [points[0], points.at(-1)];
        const length = Math.hypot(to[0] - from[0], to[1] - from[1]);
        const half = pen.measureText(road.name).width / 2;
        const [dx, dy] = heading(from, to);
        if (length < 2 * half + 6 || pathLength(points) > 1.03 * length) return;
        const aside = (this.map.left_hand ? -1 : 1) * (this.roadWidth * widths + 6.5);
        const [x, y] = [(from[0] + to[0]) / 2 - dy * aside, (from[1] + to[1]) / 2 + dx * aside];
        // Small squares along the name fit a slanting street, as one upright box would not.
        const steps = Math.ceil(half / 8);
        const along = Array.from({ length: 2 * steps + 1 }, (_, i) => (i / steps - 1) * (half - 3));
        if (!claim(...along.map((step) => ({ x: x + dx * step, y: y + dy * step, across: 5, up: 5 })))) return;
        named.add(road.name);
        pen.save();
        pen.translate(x, y);
        pen.rotate(Math.atan(dy / dx) - (dy / dx > 3 ? Math.PI : 0)); // Steep names all read upwards.
        write(pen, road.name, 0, 0, "#667284");
        pen.restore();
      });
    }
  }

  drawScale(pen) {
    const metres = roundStep(36 / this.scale);
    const y = this.height - 10;
    stroke(pen, [[10, y - 3], [10, y], [10 + metres * this.scale, y], [10 + metres * this.scale, y - 3]], COLOUR.muted, 1);
    pen.font = font(10);
    write(pen, `${metres} m`, 15 + metres * this.scale, y - 2, COLOUR.muted, "left");
  }
}

// For each road, the one that carries its street on beyond the next junction, if any.
function onwardRoads(map) {
  if (map.onward) return map.onward;
  const streets = new Map();
  map.roads.forEach(({ name }, index) => name && (streets.get(name) ?? streets.set(name, []).get(name)).push(index));
  const course = ({ points }) => heading(points[0], points.at(-1));
  map.onward = map.roads.map((road, index) => {
    const [dx, dy] = course(road);
    const gap = (other) => pathLength([road.points.at(-1), map.roads[other].points[0]]);
    const isAhead = (other) => {
      const [x, y] = course(map.roads[other]);
      return other !== index && x * dx + y * dy > 0.95 && gap(other) < WIDEST_JUNCTION_M;
    };
    return (streets.get(road.name) ?? []).filter(isAhead).sort((a, b) => gap(a) - gap(b))[0];
  });
  return map.onward;
}

function heading([x0, y0], [x1, y1]) {
  const length = Math.hypot(x1 - x0, y1 - y0) || 1;
  return [(x1 - x0) / length, (y1 - y0) / length];
}

function pathLength(points) {
  return points.slice(1).reduce((sum, [x, y], i) => sum + Math.hypot(x - points[i][0], y - points[i][1]), 0);
}

function mapHeight(map, width) {
  const view = wholeView(map);
  return Math.round(Math.min(Math.max((width * view.up) / view.across, width * 0.6), width, 520));
}

// What a group of links shows. "turn" is a green for the lesser part of them.
function aspect(state, links) {
  const share = (letters) => links.filter((link) => letters.includes(state[link])).length / links.length;
  if (share("GgOo") >= 0.5) return "go";
  if (share("yY") > 0) return "amber";
  return share("GgOo") > 0 ? "turn" : "stop";
}

// The last `length` pixels of a line, from its end backwards.
function tail(points, length) {
  const part = [points.at(-1)];
  for (let i = points.length - 2; i >= 0 && length > 0; i--) {
    const [x, y] = part.at(-1);
    const [dx, dy] = heading([x, y], points[i]);
    const step = Math.min(length, Math.hypot(points[i][0] - x, points[i][1] - y));
    part.push([x + dx * step, y + dy * step]);
    length -= step;
  }
  return part;
}

const signalSize = (projection) => Math.min(Math.max(projection.roadWidth * 0.95, 2), 7);

function drawTraffic(pen, projection, traffic) {
  const spot = ([road, percent]) => {
    const points = projection.roads[road];
    return tail(points, (1 - percent / 100) * pathLength(points)).at(-1);
  };
  for (const [before, after, share] of traffic) {
    const [[x0, y0], [x1, y1]] = [spot(before), spot(after)];
    disc(pen, [x0 + share * (x1 - x0), y0 + share * (y1 - y0)], Math.max(projection.roadWidth * 0.3, 1), COLOUR.car);
  }
}

function drawQueue(pen, projection, road, halted) {
  const metres = (halted * VEHICLE_SPACE_M) / projection.map.roads[road].lanes;
  const length = metres * projection.scale + 2.6 * signalSize(projection);
  stroke(pen, tail(projection.roads[road], length), COLOUR.queue, Math.max(projection.roadWidth * 0.85, 1.5));
}

// Green is an arrow, yellow a dot and red a bar, so that colour is never the only sign.
function drawSignals(pen, projection, light, state) {
  const size = signalSize(projection);
  for (const approach of light.approaches) {
    const near = tail(projection.roads[approach.road], size * 1.3);
    const [dx, dy] = heading(near.at(-1), near[0]);
    const [x, y] = near.at(-1);
    const at = (ahead, aside) => [x + (dx * ahead - dy * aside) * size, y + (dy * ahead + dx * aside) * size];
    const shown = aspect(state, approach.links);
    if (shown === "amber") disc(pen, [x, y], size * 0.85, COLOUR.amber, COLOUR.ink, 0.5);
    if (shown === "stop" || shown === "turn") stroke(pen, [at(0, -0.95), at(0, 0.95)], COLOUR.stop, size * 0.8);
    if (shown === "go" || shown === "turn") {
      const arrow = shown === "go" ? [at(1.3, 0), at(-0.8, 1), at(-0.8, -1)] : [at(1.4, 0), at(0.5, 0.5), at(0.5, -0.5)];
      stroke(pen, [...arrow, arrow[0]], "#fff", 1);
      pen.fillStyle = COLOUR.go;
      pen.fill();
    }
  }
}

function drawVehicle(pen, [x, y]) {
  disc(pen, [x, y], 8, COLOUR.blue, "#fff", 2);
  stroke(pen, [[x - 4.2, y], [x + 4.2, y]], "#fff", 2.6);
  stroke(pen, [[x, y - 4.2], [x, y + 4.2]], "#fff", 2.6);
}
