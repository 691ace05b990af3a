"""The adapter's file: low-rank changes to a hub model's weights, as safetensors."""

from dataclasses import dataclass, field
from pathlib import Path

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save

from sigma_net.errors import SigmaError
from sigma_net.files.atomic import write_atomic

FORMAT_VERSION = 3
"""Format 1 writes its answer with the decoder. Format 2 tags words with the encoder and heads.
Format 3 has heads for answers and closures too."""
_FORMAT_2_KINDS = 5
_HEAD = "heads."
_KIND = "language-adapter"


@dataclass(frozen=True)
class Adapter:
    """Factors named `<layer>.lora_A` and `<layer>.lora_B`; a layer's change is B·A."""

    base_model: str
    factors: dict[str, torch.Tensor]
    heads: dict[str, torch.Tensor] = field(default_factory=dict)
    """The weights of `tagger.Heads`. An adapter of format 1 has none."""

    @property
    def version(self) -> int:
        """The format that its heads need."""
        if not self.heads:
            return 1
        return 2 if len(self.heads.get("kinds.bias", ())) == _FORMAT_2_KINDS else FORMAT_VERSION

    def save(self, path: Path) -> None:
        """Write the factors at half precision."""
        tensors = self.factors | {_HEAD + name: weight for name, weight in self.heads.items()}
        halves = {name: tensor.detach().half() for name, tensor in tensors.items()}
        about = {"format_version": str(self.version), "kind": _KIND, "base": self.base_model}
        write_atomic(path, save(halves, about))

    @classmethod
    def load(cls, path: Path) -> "Adapter":
        """Read an adapter, refusing a damaged, foreign or newer file."""
        try:
            with safe_open(path, framework="pt") as file:
                about = file.metadata() or {}
                tensors = {name: file.get_tensor(name).float() for name in file.keys()}  # noqa: SIM118
        except (OSError, SafetensorError) as error:
            raise SigmaError(f"cannot read the adapter {path}: {error}") from error
        if about.get("kind") != _KIND or "base" not in about:
            raise SigmaError(f"{path} is not a language adapter")
        if about.get("format_version") not in [*map(str, range(1, FORMAT_VERSION + 1))]:
            raise SigmaError(f"{path} was written by a newer sigma-net: upgrade to read it")
        factors = {name: one for name, one in tensors.items() if not name.startswith(_HEAD)}
        heads = {name.removeprefix(_HEAD): tensors[name] for name in tensors.keys() - factors}
        return cls(about["base"], factors, heads)

    @torch.no_grad()
    def merge_into(self, model: torch.nn.Module) -> None:
        """Add the changes to the model's weights, so that they cost no time afterwards."""
        for layer in {name.rpartition(".")[0] for name in self.factors}:
            try:
                weight = model.get_parameter(f"{layer}.weight")
                weight.addmm_(self.factors[f"{layer}.lora_B"], self.factors[f"{layer}.lora_A"])
            except (AttributeError, KeyError, RuntimeError) as error:
                raise SigmaError(f"the adapter does not fit {self.base_model}") from error
