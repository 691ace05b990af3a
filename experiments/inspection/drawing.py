"""Draw a network with its lights, street names and neighbour links."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.text import Text

from sigma_net.errors import SigmaError
from sigma_net.experiments.inspection.description import neighbour_links
from sigma_net.experiments.inspection.outputs import MADE_BY
from sigma_net.experiments.report.palette import SERIES
from sigma_net.files.atomic import atomic_path
from sigma_net.network.reader import Network
from sigma_net.scenarios.options import announce

_FORMATS = (".png", ".svg", ".pdf")
_WIDTH_INCHES = 11.0
_MAX_LABELS = 150
_MAX_LABEL_LETTERS = 28
_LINK, _LIGHT, _GREY = SERIES[0], SERIES[5], SERIES[6]
_TEXT: dict[str, Any] = {
    "fontsize": 7,
    "ha": "center",
    "parse_math": False,
    "bbox": {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5},
}


def draw_network(network: Network, title: str, path: Path) -> None:
    """Write the picture in the format that the suffix of `path` names."""
    if path.suffix.lower() not in _FORMATS:
        raise SigmaError(f"cannot draw {path}: its name must end in {', '.join(_FORMATS)}")
    (left, bottom), (right, top) = network.net.getBBoxXY()
    shape = min(max((top - bottom) / max(right - left, 1), 0.4), 1.3)
    figure = Figure(figsize=(_WIDTH_INCHES, _WIDTH_INCHES * shape + 1), layout="constrained")
    axes = figure.add_subplot(aspect="equal", xlabel="metres")
    axes.set_title(title, parse_math=False)
    edges = [edge for edge in network.net.getEdges() if edge.getFunction() != "walkingarea"]
    lanes = [lane.getShape() for edge in edges for lane in edge.getLanes() if lane.getShape()]
    axes.add_collection(LineCollection(lanes, colors="#C4C8CE", linewidths=1.5))
    _draw_lights(axes, network)
    axes.autoscale()
    with warnings.catch_warnings(record=True) as caught, atomic_path(path) as scratch:
        warnings.simplefilter("always")
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
        _add_labels(figure, axes, network)
        with rc_context({"svg.fonttype": "none"}):
            figure.savefig(scratch, dpi=150, metadata={"Creator": MADE_BY})
    if path.suffix.lower() != ".svg" and any("missing from" in str(w.message) for w in caught):
        announce("the font lacks some letters of the names: draw an .svg to see them")


def _draw_lights(axes: Axes, network: Network) -> None:
    at = [junction.position for junction in network.junctions]
    links = [(at[a], at[b]) for a, b in {tuple(sorted(p)) for p in neighbour_links(network)}]
    style: dict[str, Any] = {"colors": _LINK, "linewidths": 1, "linestyles": "dashed"}
    axes.add_collection(LineCollection(links, label="neighbours", **style))
    left_to_sumo = [
        light.getConnections()[0][0].getEdge().getToNode().getCoord()
        for light in network.net.getTrafficLights()
        if light.getID() in network.skipped
    ]
    for points, colour, marker, label in (
        (left_to_sumo, _GREY, "s", "left to SUMO"),
        (at, _LIGHT, "o", "controlled light"),
    ):
        if points:
            xs, ys = zip(*points, strict=True)
            axes.scatter(xs, ys, s=30, color=colour, marker=marker, label=label, zorder=3)


def _add_labels(figure: Figure, axes: Axes, network: Network) -> None:
    """Name the lights, then the longest streets, leaving out any label that would cover another."""
    figure.draw_without_rendering()
    labels: list[Text] = [
        axes.annotate(
            _short(j.id), j.position, (0, 5), textcoords="offset points", color=_LIGHT, **_TEXT
        )
        for j in network.junctions
        if len(network.junctions) <= _MAX_LABELS
    ]
    labels += [
        axes.text(x, y, _short(name), rotation=angle, va="center", **_TEXT)
        for name, x, y, angle in list(_street_labels(network))[:_MAX_LABELS]
    ]
    taken: list[Any] = []
    for label in labels:
        box = label.get_window_extent()
        label.set_in_layout(False)
        if box.count_overlaps(taken):
            label.remove()
        else:
            taken.append(box)


def _street_labels(network: Network) -> Iterator[tuple[str, float, float, float]]:
    """(name, x, y, angle) on each street's longest straight, longest streets first."""
    pieces: dict[str, list[Any]] = defaultdict(list)
    for edge in network.net.getEdges(withInternal=False):
        if edge.getName():
            pieces[edge.getName()] += pairwise(edge.getShape())
    for name in sorted(pieces, key=lambda name: -sum(math.dist(*p) for p in pieces[name])):
        (x0, y0), (x1, y1) = max(pieces[name], key=lambda piece: math.dist(*piece))
        angle = (math.degrees(math.atan2(y1 - y0, x1 - x0)) + 90) % 180 - 90
        yield name, (x0 + x1) / 2, (y0 + y1) / 2, angle


def _short(name: str) -> str:
    return name if len(name) <= _MAX_LABEL_LETTERS else f"{name[: _MAX_LABEL_LETTERS - 1]}…"
