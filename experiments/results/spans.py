"""The span of time that stored results cover, in words."""

from typing import Any

from sigma_net.experiments.results.document import Results
from sigma_net.experiments.results.summary import on_shared_seeds


def span_sentence(results: Results) -> str | None:
    """Such as "Simulated 07:00:00 to 08:00:00 (3600 s) on 5 seeds.", if `results` say so."""
    settings = results.settings
    ends_s = [row["end_s"] for row in results.results if _is_time(row.get("end_s"))]
    if results.kind == "study" or not ends_s:
        return None
    begin_s, first_s, last_s = settings.get("begin_s"), min(ends_s), max(ends_s)
    end = clock(last_s) if first_s == last_s else f"between {clock(first_s)} and {clock(last_s)}"
    count = len({str(row.get("seed")) for row in on_shared_seeds(results.results)})
    seeds = f"on {count} seed{'s' * (count > 1)}"
    if not _is_time(begin_s):
        return f"Simulated until {end} {seeds}."
    assert begin_s is not None
    length = f"{'up to ' * (first_s < last_s)}{last_s - begin_s:.0f} s"
    measured = ""
    if settings.get("skips_warmup_trips") and _is_time(settings.get("warmup_s")):
        measured = f", and measured from {clock(begin_s + settings['warmup_s'])}"
    return f"Simulated {clock(begin_s)} to {end} ({length}) {seeds}{measured}."


def clock(time_s: float) -> str:
    """`time_s` as hours, minutes and seconds. The hours run on past midnight."""
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def _is_time(value: Any) -> bool:
    return isinstance(value, int | float) and 0 <= value < float("inf")
