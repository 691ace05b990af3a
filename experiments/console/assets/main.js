// The console's page. The server holds all the state; the page asks for it, shows it, and sends commands.

const POLL_MS = 250;
const RETRY_MS = 1500;
const STATE_MS = 2500;
const COMMAND_MS = 6000;
const STALLED_S = 2;
const ERROR_MS = 8000;
const SPEEDS = [0.5, 1, 2, 5, 10, 30, 100];
const TOKEN = new URLSearchParams(location.search).get("token");
const STATUS = { running: "Running", paused: "Paused", saving: "Storing", comparing: "Comparing", finished: "Ended", failed: "Stopped" };

async function call(path, command, patienceMs = command ? COMMAND_MS : STATE_MS) {
  const response = await fetch(path, {
    method: command ? "POST" : "GET",
    headers: { Authorization: `Bearer ${TOKEN}`, ...(command && { "Content-Type": "application/json" }) },
    body: command && JSON.stringify(command),
    signal: AbortSignal.timeout(patienceMs),
  });
  const answer = await response.json();
  if (!response.ok) throw Object.assign(new Error(answer.error), { isRefusal: true });
  return answer;
}

class OperatorConsole {
  constructor(setup, state) {
    Object.assign(this, { setup, state, asked: 0 });
    document.title = `${setup.scenario} · SIGMA-Net console`;
    say(byId("title"), `${setup.scenario} · ${setup.controller}`);
    this.map = new LiveMap(setup.map, (id) => this.chooseLight(id), (place) => this.dispatch.pick(place));
    this.dispatch = new DispatchPanel(this);
    this.junction = new JunctionPanel(this);
    this.panels = [this.map, this.dispatch, this.junction, new WeightsPanel(this, Object.keys(state.weights)), new FailuresPanel(this)];
    this.wireRun();
    this.wireKeys();
    this.openTab(byId("log-tab"));
    this.show(state);
  }

  get isLive() {
    return ["running", "paused"].includes(this.state.status);
  }

  nameOf(id) {
    return this.map.lights.get(id).name;
  }

  chooseLight(id) {
    this.junction.select(id);
    setTimeout(() => byId("tools").scrollIntoView({ block: "nearest" }), POLL_MS);
  }

  wireRun() {
    byId("pause").onclick = () => this.command({ do: this.state.status === "paused" ? "resume" : "pause" });
    byId("pace").onchange = async () => {
      const speed = Number(byId("pace").value);
      if (!(await this.command({ do: "speed", speed }))) byId("pace").value = this.state.speed;
    };
    // The second half of a double click would land on whatever the first has put there.
    byId("desk").addEventListener("click", (event) => {
      const target = event.target.closest("button");
      if (!target || !event.detail || !(event.detail > 1 || target.ariaDisabled)) return;
      event.preventDefault();
      event.stopPropagation();
      if (event.detail === 1) this.complain("That button had just moved or changed, so nothing was done");
    }, true);
    byId("end").onclick = () => byId("ending").showModal();
    byId("keep").onclick = () => byId("ending").close();
    byId("really-end").onclick = () => {
      byId("ending").close();
      this.command({ do: "end" });
    };
    byId("close").onclick = async () => {
      this.stop();
      await call("/api/command", { do: "close" }).catch(() => {});
    };
  }

  wireKeys() {
    const tabs = [...document.querySelectorAll("[role=tab]")];
    tabs.forEach((tab, i) => {
      tab.onclick = () => this.openTab(tab);
      tab.onkeydown = ({ key }) => {
        const next = tabs.at({ ArrowLeft: i - 1, ArrowRight: (i + 1) % tabs.length, Home: 0, End: -1 }[key] ?? i);
        if (next !== tab) this.openTab(next).focus();
      };
    });
    document.onkeydown = (event) => {
      if (byId("ending").open || event.ctrlKey || event.metaKey) return;
      if (event.key === "Escape" && this.isLive && !event.repeat) this.dispatch.escape();
      else if (event.key === "Enter" && event.target === document.body && !event.repeat) this.dispatch.confirmLatest();
      else if (event.key === "/" && event.target !== byId("text")) byId("text").focus();
      else if (event.altKey && event.code === "KeyP") byId("pause").click();
      else if (event.altKey && event.code === "KeyM") byId("map").focus();
      else return;
      event.preventDefault();
    };
  }

  openTab(chosen) {
    for (const tab of document.querySelectorAll("[role=tab]")) {
      Object.assign(tab, { ariaSelected: tab === chosen, tabIndex: tab === chosen ? 0 : -1 });
      byId(tab.getAttribute("aria-controls")).hidden = tab !== chosen;
    }
    this.poll();
    return chosen;
  }

  // Resolves to the answer, or to nothing if the command was refused.
  async command(command) {
    try {
      byId("error").hidden = true;
      const answer = await call("/api/command", command);
      this.poll();
      return answer;
    } catch (error) {
      this.complain(error.isRefusal ? capital(error.message) : "The console did not answer, so that may not have been done");
    }
  }

  complain(text) {
    say(byId("error"), `${text}.`);
    byId("error").hidden = false;
    clearTimeout(this.errorTimer);
    this.errorTimer = setTimeout(() => (byId("error").hidden = true), ERROR_MS);
  }

  // Only the answer to the latest request counts, so an older state never replaces a newer one.
  async poll() {
    if (this.isStopped) return;
    clearTimeout(this.timer);
    const number = ++this.asked;
    const query = new URLSearchParams({ page: 1, junction: this.junction.watched ?? "" });
    const state = await call(`/api/state?${query}`).catch((error) => error);
    if (number !== this.asked || this.isStopped) return;
    const isLost = state instanceof Error;
    if (isLost && this.state.status === "finished") return this.stop();
    this.timer = setTimeout(() => this.poll(), isLost ? RETRY_MS : POLL_MS);
    const isStale = isLost || state.stalled_s > STALLED_S;
    steadily(() => {
      document.body.classList.toggle("stale", isStale);
      byId("offline").hidden = !isStale;
      if (!isStale) return this.show(state);
      const cause = state.isRefusal ? capital(state.message) : isLost ? "No contact with the console" : "The simulation is not answering";
      say(byId("offline"), `${cause}. This is the picture of ${clockText(this.state.time_s)}. Trying again.`);
      Object.assign(byId("status"), { className: "", textContent: isLost ? "No contact" : "Stalled" });
    });
  }

  stop() {
    this.isStopped = true;
    Object.assign(byId("offline"), { hidden: false, className: "closed", textContent: "The console has closed. Its files stay in the results folder." });
    byId("close").parentNode.hidden = true;
  }

  show(state) {
    this.state = state;
    const { setup } = this;
    const isBehind = state.status === "running" && state.reached_speed && state.reached_speed < 0.85 * state.speed;
    say(byId("time"), clockText(state.time_s));
    byId("time").title = setup.end_s === null ? "Simulation time" : `Simulation time. The run ends at ${clockText(setup.end_s)}.`;
    say(byId("status"), isBehind ? `Only ${Number(state.reached_speed.toPrecision(2))}×` : STATUS[state.status]);
    byId("status").className = isBehind ? "" : state.status;
    say(byId("pause"), state.status === "paused" ? "Resume" : "Pause");
    if (state.speed !== this.speed) {
      const speeds = [...new Set([...SPEEDS, state.speed])].sort((a, b) => a - b);
      keep(byId("pace"), "option", speeds, Number, (node, speed) => Object.assign(node, { value: speed, textContent: `${speed}× speed` }));
      byId("pace").value = this.speed = state.speed;
    }
    say(byId("vehicles"), state.vehicles);
    say(byId("queued"), state.queued);
    say(byId("longest"), `${Math.round(state.longest_wait_s)} s`);
    say(byId("holding"), state.theta.length);
    drawTrend(byId("trend"), state);
    this.panels.forEach((panel) => panel.show(state));
    if (!this.isLive) this.showResult(state);
    document.body.dataset.status = state.status;
  }

  showResult({ status, result, error, compared_s: comparedS, time_s: endS }) {
    const isNew = byId("result").hidden;
    document.querySelectorAll(".live").forEach((control) => (control.disabled = true));
    byId("result").hidden = false;
    byId("dispatch").hidden = byId("active").hidden = true;
    say(byId("result-title"), status === "failed" ? "The run stopped" : `The run ended at ${clockText(endS)}`);
    const working = status === "comparing" ? "Running the same traffic with no priority, to compare." : "Storing the results.";
    say(byId("headline"), result?.headline ?? (error ? `${capital(error)}.` : working));
    Object.assign(byId("compared"), { hidden: status !== "comparing", max: endS - this.setup.begin_s, value: (comparedS ?? endS) - this.setup.begin_s });
    byId("stored").hidden = !result;
    if (result) {
      say(byId("folder"), result.folder);
      say(byId("again"), result.replay);
      keep(byId("notes"), "li", [...new Set(result.notes)], String, (node, note) => say(node, note));
    }
    if (isNew) {
      byId("ending").close();
      if (this.map.picked) this.dispatch.setPicking(false);
      byId("result-title").focus();
    }
    // The server goes with these two, so there is nothing more to ask.
    if (status === "failed") this.isStopped = true;
    if (result?.is_closing) this.stop();
  }
}

Promise.all(["/api/setup", "/api/state?page=1"].map((path) => call(path, undefined, 60_000))).then(
  ([setup, state]) => (window.operatorConsole = new OperatorConsole(setup, state)),
  (error) => Object.assign(byId("offline"), { hidden: false, textContent: `The console did not answer (${error.message}). Reload the page.` }),
);
