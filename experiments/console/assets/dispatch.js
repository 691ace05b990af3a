// Instructions: typing or picking one, its read-back or question, and the units that it sets going.

class DispatchPanel {
  constructor(app) {
    Object.assign(this, { app, text: byId("text"), ticket: app.state.proposals.at(-1)?.ticket ?? null, sent: "" });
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
      if (event.repeat) return;
      if (this.text.value.trim()) this.send(this.text.value);
      else this.confirmLatest();
    };
    byId("pick").onclick = () => this.setPicking(!app.map.picked);
  }

  // A suggestion is sent without the draft in the box, which stays.
  async send(text, usesDraft = true) {
    const limit = this.app.setup.max_characters;
    if (!text.trim() || this.isSending) return this.text.focus();
    if (text.length > limit) return this.app.complain(`The instruction has ${text.length} characters; the limit is ${limit}`);
    this.isSending = true;
    const typed = this.text.value;
    const answer = await this.app.command({ do: "instruct", text });
    this.isSending = false;
    if (!answer) return;
    Object.assign(this, { ticket: answer.ticket, sent: text });
    if (usesDraft && this.text.value === typed) this.text.value = "";
    this.text.focus({ preventScroll: true });
  }

  // Enter confirms only a plan that has stood long enough to be read.
  confirmLatest() {
    const confirm = byId("proposals").lastElementChild?.querySelector(".primary");
    if (confirm && !confirm.ariaDisabled && !this.isSending && !this.app.state.reading.length) confirm.click();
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
    const latest = [...state.proposals, ...(state.question ? [state.question] : [])].sort((a, b) => a.ticket - b.ticket).at(-1);
    const plan = focused ?? (latest === state.question ? null : latest);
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
    keep(byId("proposals"), "li", state.proposals, (plan) => `${plan.ticket} ${plan.revision}`, (node, plan) => this.proposal(node, plan));
    const reply = state.log.findLast((line) => line.ticket === this.ticket && this.ticket);
    const isReply = ["remark", "refused"].includes(reply?.kind) && !state.proposals.some((one) => one.ticket === this.ticket);
    byId("reply").hidden = !isReply;
    say(byId("reply"), reply?.text ?? "");
    keep(byId("confirmed"), "li", state.confirmed, ticketOf, (node, { ticket }) => {
      const words = element(node, "span");
      button(node, "Withdraw", () => this.app.command({ do: "discard", ticket }), "live");
      return (one) => say(words, `${one.text} ${this.app.state.status === "paused" ? "It takes effect when the run resumes." : "It takes effect at the next decision."}`);
    });
    keep(byId("units"), "li", state.units, (unit) => `${unit.ticket} ${unit.unit}`, (node, unit) => this.unit(node, unit));
    byId("no-units").hidden = state.units.length + state.confirmed.length > 0;
    keep(byId("log"), "li", state.log.toReversed(), (line) => line.number, (node, line) => {
      node.className = line.kind;
      element(node, "time", "", clockText(line.time_s));
      element(node, "span", "", line.text);
    });
    byId("no-log").hidden = state.log.length > 0;
    // Only the page that asked is moved to Confirm, and never out of something being typed.
    const confirm = byId("proposals").kept.get(`${this.ticket} 0`)?.node.querySelector(".primary");
    if (confirm && this.offered !== this.ticket) {
      this.offered = this.ticket;
      const { route } = state.proposals.find((one) => one.ticket === this.ticket);
      if (route.length) this.app.map.reveal(route.flatMap((road) => this.app.setup.map.roads[road].points));
      if ([this.text, document.body].includes(document.activeElement) && !this.text.value) confirm.focus();
    }
  }

  readBack(node, plan) {
    element(node, "p", "hint said", `“${plan.text}”`);
    const words = element(node, "p", "readback", plan.readback);
    if (plan.revision) element(node, "p", "warning", "This plan has changed since it was first shown.");
    if (plan.fallback) element(node, "p", "warning", `Read by ${plan.backend}, because ${plan.fallback}.`);
    return words;
  }

  question(node, asked) {
    this.readBack(node, asked);
    const buttons = element(node, "p", "buttons");
    asked.answers.forEach((answer) => button(buttons, answer, () => this.send(answer, false)));
    button(buttons, "Drop the question", () => this.app.command({ do: "drop-question" }));
  }

  proposal(node, plan) {
    const [words, streets, ending] = [this.readBack(node, plan), element(node, "p"), element(node, "p")];
    const buttons = element(node, "p", "buttons");
    const confirm = button(buttons, "Confirm", () => this.app.command({ do: "confirm", ticket: plan.ticket, revision: plan.revision }), "primary");
    confirm.onkeydown = (event) => !(event.repeat && event.key === "Enter"); // A held key confirms nothing.
    button(buttons, "Discard", () => this.app.command({ do: "discard", ticket: plan.ticket }));
    return (now) => {
      say(words, now.readback);
      say(streets, now.streets.join(" → "));
      say(ending, now.ending ? `This ends ${now.ending.join(", ") || "no priority"}.` : "");
    };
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
