// Instructions: typing or picking one, its read-back or question, and the units that it sets going.

class DispatchPanel {
  constructor(app) {
    Object.assign(this, { app, text: byId("text"), ticket: null, sent: "" });
    // The example must fit the box, and a very short name may be an ordinary word.
    const [from, to] = app.setup.map.places.filter(({ name }) => name.length >= 7 && name.length <= 18);
    this.example = to ? `Medic 4 from ${from.name} to ${to.name}` : "Ambulance from the north, going straight";
    if (!to && app.setup.map.lights.length > 1) this.example = `Ambulance from ${app.setup.map.lights[0].id} to ${app.setup.map.lights.at(-1).id}`;
    byId("order").onsubmit = (event) => {
      event.preventDefault();
      this.send(this.text.value);
    };
    this.text.onkeydown = (event) => {
      if (event.key === "ArrowUp" && !this.text.value) this.text.value = this.sent;
      if (event.key !== "Enter" || event.isComposing) return;
      event.preventDefault();
      if (!event.repeat) this.send(this.text.value);
    };
    byId("pick").onclick = () => this.setPicking(!app.map.picked);
  }

  async send(text) {
    const limit = this.app.setup.max_characters;
    if (!text.trim() || this.isSending) return this.text.focus();
    if (text.length > limit) return this.app.complain(`The instruction has ${text.length} characters; the limit is ${limit}`);
    this.isSending = true;
    const typed = this.text.value;
    const answer = await this.app.command({ do: "instruct", text });
    this.isSending = false;
    if (!answer) return;
    Object.assign(this, { ticket: answer.ticket, sent: text });
    if (this.text.value === typed) this.text.value = "";
    this.text.focus({ preventScroll: true });
  }

  setPicking(isPicking) {
    const { map } = this.app;
    map.picked = isPicking ? [] : null;
    byId("pick").ariaPressed = isPicking;
    byId("picking").hidden = !isPicking;
    say(byId("picking"), "Pick where the unit starts");
    map.canvas.classList.toggle("picking", isPicking);
    (isPicking ? map.canvas : this.text).focus();
    map.draw();
  }

  // Two points become an instruction like any other. What is in the box, such as a call sign, leads it.
  pick(place) {
    const { map } = this.app;
    map.picked.push(place);
    say(byId("picking"), "Pick where it goes");
    map.draw();
    if (map.picked.length < 2) return;
    const [from, to] = map.picked.map(([x, y]) => `x=${Math.round(x)} y=${Math.round(y)}`);
    this.setPicking(false);
    this.send(`${this.text.value.trim() || "Emergency vehicle"} from ${from} to ${to}`);
  }

  escape() {
    const { map, state } = this.app;
    const focused = state.proposals[[...byId("proposals").children].findIndex((card) => card.contains(document.activeElement))];
    const plan = focused ?? state.proposals.find((one) => one.ticket === this.ticket);
    if (map.picked) this.setPicking(false);
    else if (plan) this.app.command({ do: "discard", ticket: plan.ticket });
    else if (state.question) this.app.command({ do: "drop-question" });
  }

  show(state) {
    const ticketOf = (one) => one.ticket;
    const waiting = state.model.is_loading ? "Waiting for the model to load" : "Reading";
    this.text.placeholder = state.question ? "Type the answer" : this.example;
    keep(byId("reading"), "li", state.reading, ticketOf, (node) => (one) => say(node, `${waiting}: ${one.text.slice(0, 120)} …`));
    keep(byId("question"), "li", state.question ? [state.question] : [], ticketOf, (node, asked) => this.question(node, asked));
    keep(byId("proposals"), "li", state.proposals, ticketOf, (node, plan) => this.proposal(node, plan));
    const reply = state.log.findLast((line) => line.ticket === this.ticket && this.ticket && ["remark", "refused"].includes(line.kind));
    byId("reply").hidden = !reply;
    say(byId("reply"), reply?.text ?? "");
    const when = state.status === "paused" ? "It takes effect when the run resumes." : "It takes effect at the next decision.";
    keep(byId("confirmed"), "li", state.confirmed, ticketOf, (node) => (one) => say(node, `${one.text} ${when}`));
    keep(byId("units"), "li", state.units, (unit) => `${unit.ticket} ${unit.unit}`, (node, unit) => this.unit(node, unit));
    byId("no-units").hidden = state.units.length + state.confirmed.length > 0;
    keep(byId("log"), "li", state.log.toReversed(), (line) => line.number, (node, line) => {
      node.className = line.kind;
      element(node, "time", "", clockText(line.time_s));
      element(node, "span", "", line.text);
    });
    byId("no-log").hidden = state.log.length > 0;
    // Only the page that asked is moved to Confirm, and never out of something being typed.
    const confirm = byId("proposals").kept.get(this.ticket)?.node.querySelector(".primary");
    if (confirm && this.offered !== this.ticket) {
      this.offered = this.ticket;
      const { route } = state.proposals.find((one) => one.ticket === this.ticket);
      if (route.length) this.app.map.reveal(route.flatMap((road) => this.app.setup.map.roads[road].points));
      if (document.activeElement === this.text && !this.text.value) confirm.focus();
    }
  }

  readBack(node, plan) {
    element(node, "p", "hint said", `“${plan.text}”`);
    element(node, "p", "readback", plan.readback);
    if (plan.fallback) element(node, "p", "warning", `Read by ${plan.backend}, because ${plan.fallback}.`);
  }

  question(node, asked) {
    this.readBack(node, asked);
    const buttons = element(node, "p", "buttons");
    asked.answers.forEach((answer) => button(buttons, answer, () => this.send(answer)));
    button(buttons, "Drop the question", () => this.app.command({ do: "drop-question" }));
  }

  proposal(node, plan) {
    this.readBack(node, plan);
    if (plan.streets.length) element(node, "p", "", plan.streets.join(" → "));
    const ending = element(node, "p");
    const buttons = element(node, "p", "buttons");
    const confirm = button(buttons, "Confirm", () => this.app.command({ do: "confirm", ticket: plan.ticket }), "primary");
    confirm.onkeydown = (event) => !(event.repeat && event.key === "Enter"); // A held key confirms nothing.
    button(buttons, "Discard", () => this.app.command({ do: "discard", ticket: plan.ticket }));
    return (now) => say(ending, now.ending ? `This ends ${now.ending.join(", ") || "no priority"}.` : "");
  }

  unit(node, { unit }) {
    const lines = element(node, "div");
    const heading = element(lines, "p");
    element(heading, "b", "", capital(unit));
    const [goal, next, arrival] = [element(heading, "span"), element(lines, "p", "hint"), element(lines, "p", "hint")];
    const standDown = button(node, "Stand down", () => this.app.command({ do: "stand-down", unit }), "live");
    standDown.ariaLabel = `Stand down ${unit}`;
    return (now) => {
      const light = now.next_light && this.app.nameOf(now.next_light);
      const at = `${clockText(this.app.state.time_s + now.arrival_s)}, in ${spanText(now.arrival_s)}`;
      say(goal, now.destination ? ` to ${now.destination}` : "");
      if (now.kind === "route") say(next, light ? `Next light: ${light}, in ${spanText(now.next_light_s)}` : "Past its last light");
      else say(next, now.next_light_s > 0 ? `Hold at ${light} begins in ${spanText(now.next_light_s)}` : `Holding ${light}`);
      say(arrival, `${now.kind === "route" ? "Arrives" : "Ends"} ${at}`);
    };
  }
}
