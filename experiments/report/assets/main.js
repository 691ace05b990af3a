// Starts the interactive parts, and redraws them when the page changes width.

async function start() {
  const [data, figures] = await Promise.all(["replay-data", "junction-data"].map(loadPacked));
  const junctions = new JunctionView(figures, data);
  const parts = [junctions];
  if (data) {
    const [replay, delay] = [new Replay(data), showDelay(data)];
    const hasCorridors = data.map.ways && data.map.lights.length > 1;
    document.getElementById("corridor").hidden = !hasCorridors;
    parts.push(replay, delay, ...(hasCorridors ? [new CorridorView(data, junctions)] : []));
    delay.layOut();
    for (const pane of [...replay.panes, ...delay.panes]) junctions.listen(pane.canvas, () => pane.projection, true);
    for (const place of document.querySelectorAll(".recording-limits")) place.textContent = recordingLimits(data.recordings);
  }
  let width = document.body.clientWidth;
  new ResizeObserver(() => {
    if (document.body.clientWidth === width) return;
    width = document.body.clientWidth;
    requestAnimationFrame(() => parts.forEach((part) => part.layOut()));
  }).observe(document.body);
  document.body.dataset.replay = "ready";
}

// What a long, busy recording leaves out, in words.
function recordingLimits(recordings) {
  const said = (what, key) => {
    const until = Math.min(...recordings.map((recording) => recording[key] ?? Infinity));
    return until < Infinity ? `To keep this page small, ${what} from ${clockText(until)} on may be left out.` : "";
  };
  return `${said("single vehicles", "trips_until_s")} ${said("signals", "signals_until_s")}`.trim();
}

start().catch((error) => {
  const textContent = `This browser could not show the junctions and the replay: ${error.message}`;
  Object.assign(document.getElementById("no-replay"), { textContent, hidden: false });
  for (const id of ["junctions", "corridor", "replay", "timespace", "delay"]) document.getElementById(id)?.setAttribute("hidden", "");
  document.body.dataset.replay = "failed";
});
