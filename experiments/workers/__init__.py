"""Run tasks in parallel, on local processes or a Ray cluster, behind one interface."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from sigma_net.errors import SigmaError
from sigma_net.experiments.workers.interface import InlineWorkers, Workers
from sigma_net.experiments.workers.local import LocalWorker
from sigma_net.experiments.workers.pool import Limits, Pool

__all__ = ["InlineWorkers", "Limits", "Workers", "open_workers"]


@contextmanager
def open_workers(
    count: int | None = None, ray_address: str | None = None, limits: Limits | None = None
) -> Iterator[Workers]:
    """Workers that start when first needed and end with the block.

    Args:
        count: How many. The default is one a core.
        ray_address: The Ray cluster to run them on, if not on this machine.
        limits: When a worker counts as hung.
    """
    if count is not None and count < 1:
        raise SigmaError(f"there must be 1 worker or more, not {count}")
    limits = limits or Limits()
    if ray_address is None:
        with Pool([LocalWorker() for _ in range(count or core_count())], limits) as pool:
            yield pool
        return

    from sigma_net.experiments.workers.cluster import cluster_workers

    with cluster_workers(ray_address, count) as workers, Pool(workers, limits) as pool:
        yield pool


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
