"""A comparison at several scales of the demand, in words."""

from collections import defaultdict

from sigma_net.experiments.results.document import Row
from sigma_net.experiments.results.summary import group_rows, on_shared_seeds, rows_by, winner


def at_scale(scale: float) -> str:
    """Opens a sentence that holds at one scale only."""
    return f"At {scale:g} times the demand: "


def growth_headline(scenario: str, rows: list[Row]) -> str | None:
    """How each controller's delay grows, and who is clearly best where. None with too few rows."""
    rows = on_shared_seeds(rows)
    by_scale = {scale: own for (scale,), own in sorted(rows_by(rows, "scale").items())}
    delays_s = {(one.controller, one.scale): one.mean("delay") for one in group_rows(rows)}
    names = list(dict.fromkeys(row["controller"] for row in rows))
    if len(by_scale) < 2:
        return None
    low, high = min(by_scale), max(by_scale)
    changes = [
        f"from {first_s:.1f} s to {last_s:.1f} s under {name}"
        for name in names
        if (first_s := delays_s.get((name, low))) is not None
        and (last_s := delays_s.get((name, high))) is not None
    ]
    if not changes:
        return None
    verdicts = defaultdict(list)
    for scale, own in by_scale.items():
        if any(row.get("stuck") for row in own):
            verdicts["traffic locked up"].append(scale)
        elif len(names) > 1 and len({row["seed"] for row in own}) > 1:
            best = winner(own)
            verdict = f"{best.controller} had the least" if best else "there is no clear winner"
            verdicts[verdict].append(scale)
    found = "; ".join(
        f"at {_listed([f'{scale:g}' for scale in scales])} {verdict}"
        for verdict, scales in verdicts.items()
    )
    growth = f"In {scenario}, from {low:g} to {high:g} times the demand, delay went"
    return f"{growth} {_listed(changes)}." + f" A{found[1:]}." * bool(found)


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
