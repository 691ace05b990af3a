// One junction: its phases with the policy's scores, its queues, and its detectors and links.

class JunctionPanel {
  constructor(app) {
    Object.assign(this, { app, chooser: byId("light") });
    this.offer("");
    byId("find").oninput = () => this.offer(byId("find").value);
    byId("find").onkeydown = ({ key }) => key === "Enter" && this.chooser.options[1] && this.select(this.chooser.options[1].value);
    byId("incident").onsubmit = (event) => {
      event.preventDefault();
      app.command({ do: "incident", lanes: [byId("blocked-road").value], duration_s: 60 * byId("blocked-minutes").value });
    };
    byId("all-detectors").onclick = () => app.command({ do: "detectors", light: this.light.id, is_up: this.isBlind });
    this.chooser.onchange = () => this.select(this.chooser.value);
  }

  // Lists the junctions that have every word of `search` in a street's name or their id.
  offer(search) {
    const words = search.toLowerCase().split(/[\s,&/]+/).filter((word) => word && !["and", "at"].includes(word));
    const fits = ({ id, name, streets }) => words.every((word) => [id, name, ...streets].join(" ").toLowerCase().includes(word));
    const found = this.app.setup.map.lights.filter(fits).sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
    const label = ({ id, name }) => (name === id || id.length > 14 ? name : `${name} (${id})`);
    this.chooser.replaceChildren(new Option(words.length ? `${counted(found.length, "junction")} found` : "Choose a junction", ""));
    this.chooser.append(...found.map((light) => new Option(label(light), light.id)));
    if (words.length && found.length === 1) this.select(found[0].id);
    else if (found.includes(this.light)) this.chooser.value = this.light.id;
  }

  // The junction to ask the server about. A light that is left to SUMO has no details.
  get watched() {
    return !byId("junction-panel").hidden && this.light?.is_controlled ? this.light.id : null;
  }

  select(id) {
    const { map } = this.app;
    this.light = map.lights.get(id);
    if (![...this.chooser.options].some((option) => option.value === id)) this.offer((byId("find").value = ""));
    this.chooser.value = id;
    say(byId("light-name"), this.light?.name ?? "");
    byId("junction-panel").scrollTop = 0;
    map.selected = id;
    if (this.light) map.reveal([this.light.position]);
    map.draw();
    this.app.openTab(byId("junction-tab"));
  }

  show(state) {
    const { light } = this;
    const junction = state.junction?.id === light?.id ? state.junction : undefined;
    if (!junction && this.app.isLive && light && this.shown === light) return; // The simulation was busy.
    this.shown = junction && light;
    byId("light-details").hidden = !junction;
    if (!junction) {
      const why = light?.is_controlled ? "" : "SUMO runs this light by its own program.";
      say(byId("light-now"), !this.app.isLive ? "The run is over." : light ? why : "Or click one on the map.");
      return;
    }
    const green = junction.green_s < 0 ? "Changing phase" : `Phase ${junction.phase + 1}, green for ${spanText(junction.green_s)}`;
    const least = junction.lock_s > 0 ? `; its minimum ends in ${spanText(junction.lock_s)}` : "";
    say(byId("light-now"), `${green}${least}.${state.theta.includes(light.id) ? " Holding θ." : ""}`);
    this.showPhases(junction);
    keep(byId("blocked-road"), "option", junction.approaches, (one) => one.id, (node, { id, name }) => Object.assign(node, { value: id, textContent: capital(name) }));
    const keyOf = (one) => `${light.id} ${one.id}`;
    keep(byId("approaches"), "tr", junction.approaches, keyOf, (row, one) => this.approach(row, light.id, one));
    keep(byId("neighbours"), "tr", junction.neighbours, keyOf, (row, { id }) => {
      element(row, "td", "", this.app.nameOf(id));
      return this.failSwitch(row, `the link to ${this.app.nameOf(id)}`, { do: "link", lights: [light.id, id] });
    });
    this.isBlind = junction.approaches.every((one) => !one.is_up);
    say(byId("all-detectors"), this.isBlind ? "Mend all detectors" : "Fail all detectors");
    byId("links").hidden = !junction.neighbours.length;
  }

  // A bar is the phase's share of the softmax over the scores.
  showPhases({ id, phases, phase: shown, green_s: greenS }) {
    const hasScores = phases[0].score !== null;
    const best = Math.max(...phases.map((phase) => phase.score));
    const total = phases.reduce((sum, phase) => sum + Math.exp(phase.score - best), 0);
    const rows = phases.map((phase, index) => ({ ...phase, index, isShown: index === shown && greenS >= 0, share: Math.exp(phase.score - best) / total }));
    byId("score-head").hidden = !hasScores;
    say(byId("no-scores"), hasScores ? "" : `The controller ${this.app.setup.controller} gives no scores; sigma does.`);
    keep(byId("phases"), "tr", rows, (phase) => `${id} ${phase.index}`, (row, { index, serves }) => {
      element(row, "td", "", `${index + 1}. ${capital(serves)}`);
      const remark = element(element(row, "td", "remark"), "small");
      const cell = Object.assign(element(row, "td"), { hidden: !hasScores });
      const [meter, figure] = [element(cell, "meter"), element(cell, "output")];
      meter.ariaLabel = `Preference for phase ${index + 1}`;
      figure.ariaLive = "off";
      return (phase) => {
        row.className = phase.isShown ? "shown" : "";
        say(remark, phase.isShown ? "now" : phase.is_allowed ? "" : "barred");
        meter.value = phase.share;
        say(figure, phase.score?.toFixed(2) ?? "");
      };
    });
  }

  approach(row, light, { id, name: words, street, side }) {
    const name = element(row, "td");
    const key = Object.assign(element(name, "i"), { role: "img" });
    element(name, "span", "", `${capital(side)} `);
    const theta = element(name, "b", "", "θ");
    element(name, "small", "", street);
    const [queue, reported, wait] = [0, 1, 2].map(() => element(row, "td"));
    const update = this.failSwitch(row, `the detectors on ${words}`, { do: "detectors", light, approaches: [id] });
    return (now) => {
      const shown = aspect(now.state, [...now.state].map((_, link) => link));
      Object.assign(key, { className: `key ${shown}`, ariaLabel: { go: "Green", amber: "Yellow", stop: "Red", turn: "Partly green" }[shown] });
      theta.className = now.has_theta ? "" : "absent";
      say(queue, Math.round(now.queue));
      say(reported, Math.round(now.reported));
      say(wait, `${Math.round(now.longest_wait_s)} s`);
      update(now);
    };
  }

  failSwitch(row, what, command) {
    let isUp;
    const toggle = button(element(row, "td"), "", () => this.app.command({ ...command, is_up: !isUp }), "live");
    return (now) => {
      isUp = now.is_up;
      row.className = isUp ? "" : "down";
      say(toggle, isUp ? "Fail" : "Mend");
      toggle.ariaLabel = `${toggle.textContent} ${what}`;
    };
  }
}
