// The time-space diagram: a vehicle's path over the green bands of the signals on its route.

const DIAGRAM = { height: 320, left: 46, right: 8, top: 22, bottom: 38 };

function drawTimeSpace(canvas, map, recording, track, span, time) {
  const width = canvas.clientWidth;
  const pen = penFor(canvas, width, DIAGRAM.height);
  if (!track) return;
  const [right, bottom] = [width - DIAGRAM.right, DIAGRAM.height - DIAGRAM.bottom];
  const clamp = (t) => Math.min(Math.max(t, span.from), span.to);
  const x = (t) => DIAGRAM.left + ((clamp(t) - span.from) / (span.to - span.from)) * (right - DIAGRAM.left);
  const y = (metres) => bottom - (metres / span.length) * (bottom - DIAGRAM.top);
  drawAxes(pen, span, x, y, bottom);
  for (const stop of track.stops) drawBands(pen, recording, stop, x, y(stop.distance_m));
  const path = track.times_s.map((t, i) => [x(t), y(track.distance_m[i])]);
  stroke(pen, path, "#fff", 5, "round");
  stroke(pen, path, COLOUR.ink, 2.5, "round");
  drawStopNames(pen, map, track, span, x, y);
  stroke(pen, [[x(time), DIAGRAM.top - 8], [x(time), bottom]], `${COLOUR.blue}66`, 1);
  const place = placeAt(track, time);
  if (place) disc(pen, [x(time), y(place.distance)], 5.5, COLOUR.blue, "#fff", 2);
}

// The time that lies `pixels` from the diagram's left edge.
function diagramTime(canvas, span, pixels) {
  const share = (pixels - DIAGRAM.left) / (canvas.clientWidth - DIAGRAM.left - DIAGRAM.right);
  return span.from + share * (span.to - span.from);
}

function drawAxes(pen, span, x, y, bottom) {
  pen.font = font(11);
  const seconds = roundStep(((span.to - span.from) * 44) / (x(span.to) - x(span.from)));
  for (let t = 0; span.start + t <= span.to; t += seconds) {
    stroke(pen, [[x(span.start + t), DIAGRAM.top - 8], [x(span.start + t), bottom + 4]], "#eef0f3", 1);
    write(pen, String(t), x(span.start + t), bottom + 13, COLOUR.muted);
  }
  for (let metres = 0; metres <= span.length; metres += roundStep(span.length / 7)) {
    write(pen, String(metres), DIAGRAM.left - 8, y(metres), COLOUR.muted, "right");
  }
  stroke(pen, [[x(span.from), bottom], [x(span.to), bottom]], COLOUR.line, 1);
  write(pen, "metres", DIAGRAM.left - 4, 7, COLOUR.muted, "right");
  write(pen, "seconds after setting off", (x(span.from) + x(span.to)) / 2, bottom + 30, COLOUR.muted);
}

function drawBands(pen, recording, stop, x, level) {
  const signal = recording.signals[stop.light];
  const band = (from, to, colour, thickness) => {
    if (x(to) > x(from)) stroke(pen, [[x(from), level], [x(to), level]], colour, thickness);
  };
  for (const [from, to] of signal.priority_s) band(from, to, `${COLOUR.sky}77`, 19);
  signal.times_s.forEach((from, i) => {
    const shown = aspect(signal.states[signal.shown[i]], [stop.link]);
    band(from, signal.times_s[i + 1] ?? recording.end_s, COLOUR[shown], { go: 8, amber: 4, stop: 2 }[shown]);
  });
}

// Each name goes on the side of the diagram where the path is not.
function drawStopNames(pen, map, track, span, x, y) {
  pen.font = font(10.5);
  let last = { level: Infinity, light: null };
  for (const stop of track.stops) {
    const level = y(stop.distance_m);
    if (last.level - level < 22 || last.light === stop.light) continue;
    last = { level, light: stop.light };
    const passed = x(track.times_s[lastAtOrBefore(track.distance_m, stop.distance_m)]);
    const [before, after] = [passed - x(span.from), x(span.to) - passed];
    const name = shorten(pen, map.lights[stop.light].name, Math.max(before, after) - 28);
    if (before > after) write(pen, name, x(span.from) + 2, level - 13, COLOUR.muted, "left");
    else write(pen, name, x(span.to) - 2, level - 13, COLOUR.muted, "right");
  }
}
