// Reading a recording: what the signals, queues and vehicles were doing at a given time.

// The gzipped JSON in an element of the page, or null if there is no such element.
async function loadPacked(id) {
  if (!document.getElementById(id)) return null;
  const text = atob(document.getElementById(id).textContent);
  const bytes = Uint8Array.from(text, (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).json();
}

// The cases that the headline speaks of, each by the names that it goes by, and the corridor that was measured.
const opening = () => JSON.parse(document.body.dataset.opening);

// Where the headline's cases are among `labels`. Failing that, the first and the last.
function headlineIndices(labels) {
  const found = opening().cases.map((names) => labels.findIndex((label) => names.includes(label)));
  return [...new Set(found.length === 2 && !found.includes(-1) ? found : [0, labels.length - 1])];
}

// The index of the last of the sorted values that is not above `value`, or 0.
function lastAtOrBefore(values, value) {
  let low = 0;
  let high = values.length - 1;
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (values[middle] <= value) low = middle;
    else high = middle - 1;
  }
  return low;
}

const signalsUntil = (recording) => recording.signals_until_s ?? recording.end_s;

function stateAt(signal, time) {
  return signal.states[signal.shown[lastAtOrBefore(signal.times_s, time)]] ?? "";
}

function holdsPriority(signal, time) {
  return signal.priority_s.some(([from, to]) => from <= time && time < to);
}

// Pairs of road and halted vehicles.
function queuesAt(recording, time) {
  const flat = recording.queues[lastAtOrBefore(recording.frames_s, time)] ?? [];
  return Array.from({ length: flat.length / 2 }, (_, i) => [flat[2 * i], flat[2 * i + 1]]);
}

// Ordinary vehicles, each between two samples: [road, percent along it] before and after, and the share between.
function trafficAt(recording, time) {
  const found = [];
  for (const [begin, roads, percents] of recording.trips ?? []) {
    const frame = (time - begin) / recording.trip_step_s;
    const i = Math.floor(frame);
    if (i >= 0 && i + 1 < roads.length) found.push([[roads[i], percents[i]], [roads[i + 1], percents[i + 1]], frame - i]);
  }
  return found;
}

// Where an emergency vehicle was, or null while it was off the road.
function placeAt(track, time) {
  const times = track.times_s;
  if (time < times[0] || time > times.at(-1)) return null;
  const before = lastAtOrBefore(times, time);
  const after = Math.min(before + 1, times.length - 1);
  const share = (time - times[before]) / (times[after] - times[before] || 1);
  const mix = (values) => values[before] + share * (values[after] - values[before]);
  return { x: mix(track.x), y: mix(track.y), distance: mix(track.distance_m) };
}

function trackOf(recording, id) {
  return recording.tracks.find((track) => track.id === id);
}
