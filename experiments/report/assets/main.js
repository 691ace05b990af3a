// Starts the interactive parts, and redraws them when the page changes width.

loadReplay().then((data) => {
  const replay = new Replay(data);
  const drawDelayMaps = showDelay(data);
  let width = document.body.clientWidth;
  drawDelayMaps();
  new ResizeObserver(() => {
    if (document.body.clientWidth === width) return;
    width = document.body.clientWidth;
    requestAnimationFrame(() => {
      replay.layOut();
      drawDelayMaps();
    });
  }).observe(document.body);
  document.body.dataset.replay = "ready";
}).catch((error) => {
  const textContent = `This browser could not show the replay: ${error.message}`;
  Object.assign(document.getElementById("no-replay"), { textContent, hidden: false });
  for (const id of ["replay", "timespace", "delay"]) document.getElementById(id).hidden = true;
  document.body.dataset.replay = "failed";
});
