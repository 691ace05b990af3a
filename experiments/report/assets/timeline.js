// Signals against time: the window that is on show, its axis, and one junction's timeline.

const TIMELINE = { row: 34, side: 4, axis: 26 };
const BAND_PX = { go: 9, turn: 4, amber: 6, stop: 2 };

function clockText(time) {
  const whole = Math.round(time);
  return [Math.floor(whole / 3600), Math.floor(whole / 60) % 60, whole % 60].map((part) => String(part).padStart(2, "0")).join(":");
}

// A slider and a choice of length, which pick a stretch of the recordings.
class TimeWindow {
  constructor(parent, recordings, onChange) {
    this.whole = episodeSpan(recordings);
    this.slider = Object.assign(element(parent, "input"), { type: "range", step: 1, ariaLabel: "Start of the window" });
    this.text = element(parent, "output");
    this.length = Object.assign(element(parent, "select"), { ariaLabel: "Length of the window" });
    for (const minutes of [2, 5, 15, 60]) element(this.length, "option", "", `${minutes} min`).value = 60 * minutes;
    this.length.value = parent.clientWidth < 600 ? 120 : 300;
    this.update();
    // It opens where traffic has built up, and every recording is still whole.
    const wholeUntil = Math.min(...recordings.flatMap((one) => [one.end_s, one.trips_until_s ?? Infinity, signalsUntil(one)]));
    this.slider.value = Math.min(this.whole.preview, wholeUntil - this.length.value);
    this.update();
    this.slider.oninput = this.length.onchange = () => {
      this.update();
      onChange();
    };
  }

  update() {
    const length = Math.max(Math.min(Number(this.length.value), this.whole.to - this.whole.from), 1);
    Object.assign(this.slider, { min: this.whole.from, max: this.whole.to - length });
    this.from = Number(this.slider.value);
    this.to = this.from + length;
    this.text.textContent = `${clockText(this.from)} to ${clockText(this.to)}`;
  }

  // From a time to a place between `left` and `right`.
  scale(left, right) {
    return (time) => left + ((time - this.from) / (this.to - this.from)) * (right - left);
  }
}

function recordingPanes(parent, recordings, what) {
  return recordings.map((recording) => {
    const pane = element(parent, "div", "pane");
    const caption = element(pane, "div", "caption");
    element(caption, "b", "", recording.label);
    element(caption, "span", "hint", `seed ${recording.seed}`);
    return { recording, canvas: Object.assign(element(pane, "canvas"), { role: "img", ariaLabel: `${what}: ${recording.label}` }) };
  });
}

function drawClockAxis(pen, span, x, top, bottom) {
  const least = (64 * (span.to - span.from)) / (x(span.to) - x(span.from));
  const step = [10, 30, 60, 120, 300, 600, 900, 1800].find((seconds) => seconds >= least) ?? 3600;
  pen.font = font(10.5);
  for (let time = Math.ceil(span.from / step) * step; time <= span.to; time += step) {
    stroke(pen, [[x(time), top], [x(time), bottom + 4]], "#e8ebef", 1);
    const hasRoom = x(time) > 24 && x(time) < x(span.to) - 20;
    if (hasRoom) write(pen, clockText(time), x(time), bottom + 14, COLOUR.muted);
  }
}

// What `links` showed within the window, as a band whose thickness tells as much as its colour.
function drawSignalBand(pen, recording, signal, links, span, x, level) {
  const until = Math.min(span.to, signalsUntil(recording));
  for (let i = lastAtOrBefore(signal.times_s, span.from); signal.times_s[i] < until; i++) {
    const [from, to] = [Math.max(signal.times_s[i], span.from), Math.min(signal.times_s[i + 1] ?? until, until)];
    if (to <= from) continue;
    const shown = aspect(signal.states[signal.shown[i]], links);
    stroke(pen, [[x(from), level], [x(to) + 0.3, level]], COLOUR[shown === "turn" ? "go" : shown], BAND_PX[shown]);
  }
}

function drawTimeline(canvas, recording, signal, rows, span) {
  const [width, bottom] = [canvas.clientWidth, rows.length * TIMELINE.row];
  const pen = penFor(canvas, width, bottom + TIMELINE.axis);
  const x = span.scale(TIMELINE.side, width - TIMELINE.side);
  drawClockAxis(pen, span, x, 0, bottom);
  pen.font = font(11);
  rows.forEach(({ name, links }, i) => {
    write(pen, shorten(pen, name, width - 12), TIMELINE.side, i * TIMELINE.row + 9, COLOUR.muted, "left");
    drawSignalBand(pen, recording, signal, links, span, x, i * TIMELINE.row + 23);
  });
}
