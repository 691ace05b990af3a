"""Colours that stay apart for colour-blind readers."""

from collections import defaultdict

from sigma_net.experiments.results.document import Results
from sigma_net.experiments.results.summary import NO_PRIORITY, group_rows

SERIES = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#6B7280", "#F0E442")
"""Okabe and Ito's palette, plus a grey."""
_YARDSTICK = "#8A94A3"
# Mostly Paul Tol's. Green, yellow, red and orange are left to signals and to lost time.
_CASES = ("#4477AA", "#AA4499", "#332288", "#66CCEE", "#882255", "#14202E")
_DASHES = ("none", "7 4", "2 4")


def _case_styles(results: Results) -> dict[tuple[str, str | None], tuple[str, str]]:
    """The colour and dashes of each controller and condition, the same in every chart of a page."""
    cases = dict.fromkeys((one.controller, one.condition) for one in group_rows(results.results))
    yardstick = next(
        (case for case in cases if case[0] == "native" or case[1] == NO_PRIORITY), None
    )
    styles: dict[tuple[str, str | None], tuple[str, str]] = defaultdict(
        lambda: (_YARDSTICK, "none")
    )
    for index, case in enumerate(case for case in cases if case != yardstick):
        turn, colour = divmod(index, len(_CASES))
        styles[case] = _CASES[colour], _DASHES[turn % len(_DASHES)]
    return styles
