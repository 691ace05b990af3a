"""Turn an operator's text into a plan, whichever back end reads it."""

import logging
import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from sigma_net.errors import SigmaError
from sigma_net.llm.geography.atlas import Atlas
from sigma_net.llm.geography.places import named_places
from sigma_net.llm.geography.routing import Router
from sigma_net.llm.intent import Instruction, Intent, ReaderError
from sigma_net.llm.plan import Plan
from sigma_net.llm.readers import make_reader
from sigma_net.llm.readers.keywords import KeywordReader
from sigma_net.llm.replies import amended, answered
from sigma_net.llm.request import Situation
from sigma_net.llm.resolution import resolve
from sigma_net.network.reader import Network, read_network
from sigma_net.scenarios import Scenario, load_scenario

logger = logging.getLogger(__name__)

MAX_CHARACTERS = 2000
_FALLBACKS = {"keywords": "the keyword reader answers instead", "none": "no priority is given"}


class Planner:
    """Plans for one scenario. `plan` needs no simulation and may be called from any thread.

    Args:
        scenario: A scenario, or its name or file.
        network: Its network, if that has been read already.
        backend: `tuned`, `keywords`, `off`, an adapter file, a transformers model's name or folder,
            or an endpoint's `URL#MODEL`.
        places: A CSV file of further names.
        fallback: What answers if the back end fails: `keywords`, or `none` for θ = 0.
        timeout_s: How long the back end may think about one instruction.
    """

    def __init__(
        self,
        scenario: Scenario | str | Path,
        network: Network | None = None,
        *,
        backend: str = "tuned",
        places: Path | str | None = None,
        fallback: str = "keywords",
        timeout_s: float = 10.0,
    ) -> None:
        if fallback not in _FALLBACKS:
            raise SigmaError(f"unknown fallback {fallback!r}: choose keywords or none")
        if not (math.isfinite(timeout_s) and 0 < timeout_s <= 3600):
            raise SigmaError(f"the time-out must be above 0 and at most 3600 s, not {timeout_s:g}")
        scenario = load_scenario(scenario)
        network = network or read_network(scenario)
        table = None if places is None else Path(places).expanduser()
        self._atlas = Atlas(network, named_places(scenario, network, table, addresses=True))
        self._reader = make_reader(str(backend), network, self._atlas.gazetteer)
        self._fallback, self._timeout_s = fallback, timeout_s
        self.is_switched_off = False
        """While it is true the back end counts as failed, to try out the fallback."""
        self._thinker = ThreadPoolExecutor(1, "sigma-net-planner")
        self._loading = threading.Lock()
        self._is_loaded, self._load_failure = False, ""

    def load(self) -> None:
        """Load the model now rather than at the first instruction. The time-out excludes this."""
        with self._loading:
            if not self._is_loaded:
                try:
                    self._reader.load()
                except ReaderError as error:
                    self._load_failure = str(error)
                self._is_loaded = True

    def check(self) -> str | None:
        """Try the back end afresh. Returns why it fails, or None if it works."""
        with self._loading:
            if self._load_failure:
                self._is_loaded, self._load_failure = False, ""
        return self.plan("Radio check").fallback

    def plan(self, text: str) -> Plan:
        """Read the one instruction `text`. Only text over the length limit raises an error."""
        check_length(text)
        instruction = self._atlas.gazetteer.mark(text)
        plan = Plan(text, "none", self._reader.name, "No priority is asked for.")
        if not any(word[0].isalnum() for word in instruction.words):
            return plan
        try:
            intent = self._read(instruction)
        except ReaderError as error:
            reason = f"the back end {self._reader.name} failed: {error}"
            logger.warning("%s; %s", reason, _FALLBACKS[self._fallback])
            plan = replace(plan, backend=self._fallback, fallback=reason)
            if self._fallback == "none":
                return replace(plan, readback="No priority is given, as the planner is down.")
            intent = KeywordReader(self._atlas.gazetteer).read(instruction, math.inf)
        return resolve(self._atlas, instruction, intent, plan)

    def stand_down(self, unit: str) -> Plan:
        """The plan that ends the priority of the call sign `unit`. It uses no model."""
        text = f"Stand down {unit}"
        readback = f"Standing down {unit}."
        return Plan(text, "none", "operator", readback, "cancel", unit=unit, units=(unit,))

    def answer(self, question: Plan, reply: Plan) -> Plan | None:
        """The plan that a reply completes, or None if the reply is no answer. It uses no model.

        Args:
            question: An `unresolved` plan.
            reply: The plan of the operator's next line, which may give just the missing part.
        """
        return answered(self._atlas, question, reply)

    def amend(self, trip: Plan, reply: Plan) -> Plan | None:
        """`trip` with a second thought, or None if the next line is none. It uses no model.

        Args:
            trip: A plan of the kind `route`.
            reply: The plan of the next line, such as `sorry, to the stadium` or `avoid King St`.
        """
        return amended(self._atlas, trip, reply)

    def between(self, origin: str, destination: str) -> Plan:
        """The trip from one name, address or corner to another. It uses no model."""
        gazetteer, text = self._atlas.gazetteer, f"{origin} ; {destination}"
        check_length(text)
        instruction = gazetteer.mark(f"{origin.replace(';', ',')} ; {destination}")
        ends = [(end.strip(" ,."),) for end in " ".join(instruction.words).split(";", 1)]
        intent = Intent(origin=ends[0], destination=ends[-1], units=())
        return resolve(self._atlas, instruction, intent, Plan(text, "none", "table", ""))

    def revise(self, plan: Plan, situation: Situation) -> Plan:
        """The same reading of `plan`, carried out in a run's `situation`. It uses no model."""
        return resolve(self._atlas, *plan.reading, plan, situation) if plan.reading else plan

    @property
    def router(self) -> Router:
        """Finds routes on this scenario's network."""
        return self._atlas.router

    def _read(self, instruction: Instruction) -> Intent:
        if self.is_switched_off:
            raise ReaderError("it is switched off")
        self.load()
        if self._load_failure:
            raise ReaderError(self._load_failure)
        deadline = time.monotonic() + self._timeout_s
        thought = self._thinker.submit(self._reader.read, instruction, deadline)
        try:
            intent = thought.result(self._timeout_s)
        except TimeoutError:
            thought.cancel()
            raise ReaderError(f"no answer within {self._timeout_s:g} s") from None
        intent.check(instruction)
        return intent


def check_length(text: str, source: str = "the instruction") -> None:
    """Refuse `text` that is too long to be one instruction. The error names its `source`."""
    if len(text) > MAX_CHARACTERS:
        raise SigmaError(f"{source} has {len(text):,} characters; the limit is {MAX_CHARACTERS:,}")
