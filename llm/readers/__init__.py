"""The back ends. Each reads an instruction into an intent, and can do nothing else."""

from pathlib import Path
from typing import Protocol

from sigma_net.errors import SigmaError, suggestion
from sigma_net.llm.geography.gazetteer import Gazetteer
from sigma_net.llm.intent import Instruction, Intent, ReaderError
from sigma_net.llm.readers.endpoint import EndpointReader
from sigma_net.llm.readers.keywords import KeywordReader
from sigma_net.llm.readers.prompt import Prompt
from sigma_net.network.reader import Network

SHIPPED_ADAPTER = Path(__file__).parents[1] / "weights" / "adapter.safetensors"
_NAMES = ("tuned", "tuned-alone", "keywords", "off")


class Reader(Protocol):
    """Both methods raise `ReaderError` when the back end fails."""

    name: str

    def load(self) -> None:
        """Do the slow work that is needed only once."""

    def read(self, instruction: Instruction, deadline: float) -> Intent:
        """What was said. Give up soon after `time.monotonic()` passes the deadline."""


class _Off:
    name = "off"

    def load(self) -> None:
        pass

    def read(self, instruction: Instruction, deadline: float) -> Intent:
        raise ReaderError("it is switched off")


def make_reader(backend: str, network: Network, gazetteer: Gazetteer) -> Reader:
    """The reader for a name, an adapter file, an endpoint's URL or a transformers model."""
    backend = backend.strip()
    if backend.lower() == "keywords":
        return KeywordReader(gazetteer)
    if backend.lower() == "off":
        return _Off()
    if "://" in backend:
        return EndpointReader(backend, Prompt(network, gazetteer))
    if backend.lower() in _NAMES[:2] or backend.endswith(".safetensors"):
        from sigma_net.llm.readers.tuned import TunedReader

        path = SHIPPED_ADAPTER if backend.lower() in _NAMES else Path(backend).expanduser()
        return TunedReader(
            backend, path, KeywordReader(gazetteer), backend.lower() == "tuned-alone"
        )
    hint = "" if "/" in backend or Path(backend).is_dir() else suggestion(backend, _NAMES)
    if hint or not backend:
        raise SigmaError(
            f"unknown back end {backend!r}{hint}; give {', '.join(_NAMES)}, an adapter file,"
            " a transformers model or an endpoint's URL"
        )
    from sigma_net.llm.readers.prompted import PromptedReader

    return PromptedReader(backend, Prompt(network, gazetteer))
