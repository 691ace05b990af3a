// The objective weights, and what has been failed on purpose.

const SAME_WEIGHT = 0.003;

class WeightsPanel {
  constructor(app, names) {
    Object.assign(this, { app, preset: byId("preset"), draft: null });
    for (const name of Object.keys(app.setup.presets)) element(this.preset, "option", "", capital(name)).value = name;
    Object.assign(element(this.preset, "option", "", "Your own"), { value: "", disabled: true });
    this.sliders = names.map((name, i) => {
      const label = element(byId("sliders"), "label");
      element(label, "span", "", capital(name));
      const input = Object.assign(element(label, "input", "live"), { type: "range", min: 0, max: 100, step: 2.5, ariaLabel: capital(name) });
      input.oninput = () => this.edit(this.values.with(i, input.value / 100));
      return { input, share: Object.assign(element(label, "output"), { ariaLive: "off" }) };
    });
    this.preset.onchange = () => this.edit(app.setup.presets[this.preset.value]);
    byId("weights").onsubmit = async (event) => {
      event.preventDefault();
      if (!this.values.some(Boolean)) app.complain("At least one weight must be above zero");
      else if (this.draft && (await app.command({ do: "weights", weights: this.draft }))) this.draft = null;
    };
    const follows = app.setup.has_policy ? "The policy follows them from its next decision." : `The controller ${app.setup.controller} may ignore them.`;
    say(byId("weights-note"), `Weights are scaled to add up to 100%. ${follows} With any controller, more on emergency opens a wave earlier.`);
  }

  get values() {
    return this.draft ?? Object.values(this.app.state.weights);
  }

  edit(values) {
    this.draft = values;
    this.show();
  }

  show() {
    const { values } = this;
    const total = values.reduce((a, b) => a + b) || 1;
    this.sliders.forEach(({ input, share }, i) => {
      input.value = 100 * values[i];
      say(share, `${Math.round((100 * values[i]) / total)}%`);
    });
    const fits = ([, preset]) => preset.every((value, i) => Math.abs(value - values[i] / total) < SAME_WEIGHT);
    const name = Object.entries(this.app.setup.presets).find(fits)?.[0] ?? "";
    if (this.preset.value !== name) this.preset.value = name;
    say(byId("weights-state"), this.draft ? "Not applied yet" : "In force");
  }
}

class FailuresPanel {
  constructor(app) {
    this.app = app;
    byId("model").onclick = () => app.command({ do: "model", is_up: !app.state.model.is_up });
    byId("retry").onclick = () => app.command({ do: "model", is_up: true });
    byId("to-junction").onclick = () => {
      app.openTab(byId("junction-tab"));
      byId("find").focus();
    };
  }

  show({ model, dead_detectors: blind, dead_approaches: dead, dead_links: cut, blocked }) {
    const { app } = this;
    const isDown = !model.is_up || (model.fallback && !model.is_loading);
    const standIn = app.setup.fallback === "keywords" ? "the keyword reader answers" : "no priority can be given";
    say(byId("reader"), isDown ? `Model down: ${standIn}` : `${model.is_loading ? "Loading" : "Read by"} ${app.setup.backend}`);
    const cause = model.is_up ? capital(model.fallback ?? "") : "The language model is failed";
    say(byId("model-state"), isDown ? `${cause}; ${standIn}.` : `The language model (${app.setup.backend}) ${model.is_loading ? "is loading" : "was working when last asked"}.`);
    byId("retry").hidden = !(model.is_up && isDown);
    say(byId("model"), model.is_up ? "Fail the model" : "Mend the model");
    const faults = [
      isDown && "Language model down",
      blind.length && `Detectors down at ${counted(blind.length, "junction")}`,
      cut.length && `${counted(cut.length, "link")} down`,
      blocked.length && `${counted(blocked.length, "road")} blocked`,
    ];
    keep(byId("faults"), "li", faults.filter(Boolean), String, (node, text) => say(node, text));
    const failed = [
      ...dead.map(({ light, id, name }) => [`Detectors at ${app.nameOf(light)}: ${name}`, { do: "detectors", light, approaches: [id] }]),
      ...cut.map((lights) => [`Link from ${lights.map((id) => app.nameOf(id)).join(" to ")}`, { do: "link", lights }]),
    ];
    keep(byId("failed"), "li", failed, (entry) => JSON.stringify(entry), (node, [what, command]) => {
      element(node, "span", "down", what);
      button(node, "Mend", () => app.command({ ...command, is_up: true }), "live").ariaLabel = `Mend: ${what}`;
    });
    const closures = blocked.map(({ name, until_s: untilS }) => `${capital(name)}: ${untilS ? `blocked until ${clockText(untilS)}` : "said to be closed"}`);
    keep(byId("blocked"), "li", [...new Set(closures)], String, (node, text) => say(node, text));
  }
}
