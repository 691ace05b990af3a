// The replay: two recordings side by side, on one clock.

const MARGIN_S = 8;

class Replay {
  constructor({ map, recordings }) {
    Object.assign(this, { map, recordings, playing: false });
    for (const id of ["play", "scrub", "clock", "speed", "focus"]) this[id] = document.getElementById(id);
    const shown = headlineIndices(recordings.map((recording) => recording.label));
    this.panes = shown.map((index) => new ReplayPane(this, index));
    this.vehicles = [...new Set(recordings.flatMap((recording) => recording.tracks.map((track) => track.id)))];
    this.vehicles.forEach((id) => element(this.focus, "option", "", `Follow ${id}`));
    element(this.focus, "option", "", "Whole episode");
    this.focus.hidden = !this.vehicles.length;
    const anyPriority = recordings.some((recording) => recording.signals.some((signal) => signal.priority_s.length));
    document.querySelectorAll(".legend .emergency").forEach((key) => (key.hidden = !this.vehicles.length && !anyPriority));
    document.getElementById("traffic-key").hidden = !recordings.some((recording) => recording.trips);
    document.getElementById("no-traffic").hidden = recordings.every((recording) => recording.trips);
    this.play.onclick = () => this.setPlaying(!this.playing);
    this.scrub.oninput = () => this.seek(Number(this.scrub.value));
    this.focus.onchange = () => this.refocus();
    this.refocus();
  }

  // Frames the chosen vehicle's trip, or the whole episode, in both time and space.
  refocus() {
    this.vehicle = this.vehicles[this.focus.selectedIndex];
    const tracks = this.respan();
    this.view = wholeView(this.map);
    if (tracks.length) {
      const trip = viewOf(tracks[0].x.map((x, i) => [x, tracks[0].y[i]]), 150);
      if (Math.max(trip.across / this.view.across, trip.up / this.view.up) < 0.7) this.view = trip;
    }
    this.time = this.span.preview;
    this.isPreview = true;
    this.layOut();
  }

  // Fits the scrubber to the followed vehicle's trips in the recordings on show, and returns those.
  respan() {
    const tracks = this.panes.map((pane) => trackOf(pane.recording, this.vehicle)).filter(Boolean);
    this.span = tracks.length ? tripSpan(tracks) : episodeSpan(this.recordings);
    document.getElementById("timespace").hidden = !tracks.length;
    Object.assign(this.scrub, { min: this.span.from, max: this.span.to });
    return tracks;
  }

  // Another recording is shown at the same moment and place, which is what makes it a comparison.
  swap(pane, recording) {
    pane.recording = recording;
    this.respan();
    this.span.to = this.scrub.max = Math.max(this.span.to, this.time);
    this.layOut();
  }

  layOut() {
    this.panes.forEach((pane) => pane.layOut());
    this.draw();
  }

  seek(time) {
    this.time = Math.min(Math.max(time, this.span.from), this.span.to);
    this.isPreview = false;
    this.draw();
  }

  draw() {
    this.scrub.value = this.time;
    this.clock.textContent = clockText(Math.floor(Math.max(this.time, 0)));
    this.panes.forEach((pane) => pane.draw());
  }

  setPlaying(playing) {
    this.playing = playing;
    this.play.textContent = playing ? "Pause" : "Play";
    cancelAnimationFrame(this.frame);
    if (!playing) return;
    if (this.isPreview || this.time >= this.span.to) this.seek(this.span.from);
    let last;
    const tick = (now) => {
      this.seek(this.time + (Math.min(now - (last ?? now), 250) / 1000) * Number(this.speed.value));
      last = now;
      if (this.time >= this.span.to) this.setPlaying(false);
      else this.frame = requestAnimationFrame(tick);
    };
    this.frame = requestAnimationFrame(tick);
  }
}

function tripSpan(tracks) {
  const start = Math.min(...tracks.map((track) => track.times_s[0]));
  const ends = tracks.map((track) => track.times_s.at(-1));
  const reach = tracks.flatMap((track) => [track.distance_m.at(-1), ...track.stops.map((stop) => stop.distance_m)]);
  const preview = start + 0.6 * (Math.min(...ends) - start);
  return { start, from: start - MARGIN_S, to: Math.max(...ends) + MARGIN_S, length: Math.max(...reach, 10), preview };
}

function episodeSpan(recordings) {
  const from = Math.min(...recordings.map((recording) => recording.begin_s));
  const to = Math.max(...recordings.map((recording) => recording.end_s));
  return { from, to, preview: (from + to) / 2 };
}

// One recording's map, and its time-space diagram further down the page.
class ReplayPane {
  constructor(replay, index) {
    this.replay = replay;
    this.recording = replay.recordings[index];
    this.background = document.createElement("canvas");
    const pane = element(document.getElementById("replay-panes"), "div", "pane");
    const caption = element(pane, "div", "caption");
    this.addChooser(caption, index);
    this.status = element(caption, "span", "hint");
    this.canvas = Object.assign(element(pane, "canvas", "map"), { role: "img", ariaLabel: "Replay on a map" });
    this.addZoom(element(pane, "div", "zoom"));
    const below = element(document.getElementById("timespace-panes"), "div", "pane");
    const heading = element(below, "div", "caption");
    this.title = element(heading, "b");
    this.outcome = element(heading, "span", "hint");
    this.diagram = Object.assign(element(below, "canvas"), { role: "img", ariaLabel: "Time-space diagram" });
    this.diagram.onclick = (event) => replay.seek(diagramTime(this.diagram, replay.span, event.offsetX));
  }

  addChooser(caption, index) {
    const { recordings } = this.replay;
    if (recordings.length <= 2) {
      element(caption, "b", "", this.recording.label);
      return;
    }
    const chooser = Object.assign(element(caption, "select"), { ariaLabel: "Recording" });
    recordings.forEach((recording) => element(chooser, "option", "", recording.label));
    chooser.selectedIndex = index;
    chooser.onchange = () => this.replay.swap(this, recordings[chooser.selectedIndex]);
  }

  addZoom(parent) {
    const { replay, canvas } = this;
    for (const [sign, ariaLabel, factor] of [["−", "Zoom out", 1 / 1.6], ["+", "Zoom in", 1.6]]) {
      Object.assign(element(parent, "button", "", sign), { ariaLabel }).onclick = () => {
        replay.view.zoom = Math.min(Math.max(replay.view.zoom * factor, 0.1), 100);
        replay.layOut();
      };
    }
    canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
    canvas.onpointermove = (event) => {
      if (!canvas.hasPointerCapture(event.pointerId)) return;
      replay.view.x -= event.movementX / this.projection.scale;
      replay.view.y += event.movementY / this.projection.scale;
      replay.layOut();
    };
  }

  // Draws what does not move, once for each view.
  layOut() {
    const { map, view, vehicle } = this.replay;
    const width = this.canvas.clientWidth;
    const height = mapHeight(map, width);
    const pen = penFor(this.background, width, height);
    this.canvas.classList.toggle("zoomed", view.zoom > 1.01);
    this.projection = new Projection(map, view, width, height);
    this.projection.drawRoads(pen);
    this.track = trackOf(this.recording, vehicle);
    for (const road of this.track?.route ?? []) {
      stroke(pen, this.projection.roads[road], COLOUR.sky, Math.max(this.projection.roadWidth, 2.5), "round");
    }
    this.projection.drawNames(pen);
    this.projection.drawScale(pen);
    this.title.textContent = this.recording.label;
    this.outcome.textContent = tripOutcome(this.track);
  }

  draw() {
    const { projection, recording } = this;
    const { map, time, span } = this.replay;
    if (!projection.width) return;
    const pen = penFor(this.canvas, projection.width, projection.height);
    pen.drawImage(this.background, 0, 0, projection.width, projection.height);
    const queues = queuesAt(recording, time);
    map.lights.forEach((light, i) => {
      if (!holdsPriority(recording.signals[i], time)) return;
      disc(pen, projection.at(light.position), 9 + projection.roadWidth * 3, `${COLOUR.sky}44`, COLOUR.blue, 2);
    });
    drawTraffic(pen, projection, trafficAt(recording, time));
    queues.forEach(([road, halted]) => drawQueue(pen, projection, road, halted));
    const lights = time > (recording.signals_until_s ?? Infinity) ? [] : map.lights;
    lights.forEach((light, i) => drawSignals(pen, projection, light, stateAt(recording.signals[i], time)));
    for (const track of recording.tracks) {
      const place = placeAt(track, time);
      if (place) drawVehicle(pen, projection.at([place.x, place.y]));
    }
    const queued = queues.reduce((sum, [, halted]) => sum + halted, 0);
    this.status.textContent = `${queued} ${queued === 1 ? "vehicle" : "vehicles"} queued`;
    if (span.length) drawTimeSpace(this.diagram, map, recording, this.track, span, time);
  }
}

function tripOutcome(track) {
  if (!track) return "never entered the network";
  const trip = `${Math.round(track.times_s.at(-1) - track.times_s[0])} s`;
  const stops = track.halts === 1 ? "1 stop" : `${track.halts || "no"} stops`;
  return track.arrived ? `${trip}, ${stops}` : `not there after ${trip}, ${stops}`;
}
