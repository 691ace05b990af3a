"""Import paths of earlier releases, which are served from where their contents are now."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "detectors": "sensing.detectors",
    "env_arguments": "env.arguments",
    "experiments.documents": "files.documents",
    "experiments.report.cells": "experiments.report.formatting",
    "experiments.report.recorder": "experiments.report.replay.recorder",
    "experiments.report.roadmap": "experiments.report.replay.roadmap",
    "experiments.report.store": "experiments.results.document",
    "experiments.report.summary": "experiments.results.summary",
    "experiments.report.tracks": "experiments.report.replay.tracks",
    "experiments.report.traffic": "experiments.report.replay.traffic",
    "experiments.runner": "experiments.episodes",
    "experiments.runs": "experiments.results.folder experiments.training.run_folder",
    "experiments.state": "experiments.training.state",
    "experiments.statistics": "experiments.results.statistics",
    "experiments.studies.frame": "experiments.findings.frame experiments.results.parts",
    "experiments.studies.job": "experiments.findings.job experiments.results.parts",
    "experiments.studies.summary": "experiments.findings.paired",
    "experiments.tables": "files.spreadsheets",
    "experiments.tracking": "experiments.results.tracking",
    "experiments.training.paper_dqn": "",
    "experiments.training.paper_online": "experiments.training.paper.online",
    "experiments.training.paper_presslight": "",
    "experiments.training.sigma_config": "experiments.training.sigma.config",
    "experiments.training.sigma_curriculum": "experiments.training.sigma.curriculum",
    "experiments.training.sigma_episodes": "experiments.training.sigma.episodes",
    "experiments.waves": "",
    "experiments.waves.borrowing": "safety.takeover",
    "experiments.waves.calls": "experiments.emergencies.calls",
    "experiments.waves.comparison": "experiments.emergencies.comparison",
    "experiments.waves.conditions": "experiments.emergencies.conditions",
    "experiments.waves.desk": "experiments.live._released",
    "experiments.waves.documents": "experiments.emergencies.documents",
    "experiments.waves.live": "experiments.live.terminal experiments.live.pace",
    "experiments.waves.operation": "experiments.live.operation",
    "experiments.waves.orders": "experiments.live.orders",
    "experiments.waves.preemption": "agents.preemption",
    "experiments.waves.schedule": "experiments.live.schedule",
    "experiments.waves.vehicles": "experiments.emergencies.vehicles",
    "experiments.workers.travel": "experiments.workers.file_transfer",
    "follower": "safety.sumo_programs",
    "geometry": "network.arms",
    "guard": "safety.wait_bound",
    "interlock": "safety.interlock",
    "junction": "network.junction",
    "lanes": "network.lanes",
    "movements": "network.movements",
    "observations": "env.observations",
    "passages": "metrics.stop_lines",
    "phases": "network.phases",
    "pockets": "safety.short_lanes",
    "priority_course": "priority.course",
    "priority_requests": "priority.requests",
    "programs": "network.programs",
    "rewards": "env.rewards",
    "scenarios.atomic": "files.atomic",
    "scenarios.errors": "errors",
    "scenarios.text": "files.text",
    "signals": "safety.signals safety.intervals _retired",
    "splitting": "network.splitting",
    "symmetry": "network.symmetry",
    "topology": "network.topology",
    "trips": "metrics.trips",
}
"""An old module, and the modules that hold its names. Paths are within `sigma_net`."""

RENAMED: dict[str, dict[str, str]] = {
    "experiments.training.paper_dqn": {
        "Config": "experiments.training.paper.baselines:DqnConfig",
        "train": "experiments.training.paper.baselines:train_dqn",
    },
    "experiments.training.paper_presslight": {
        "Config": "experiments.training.paper.baselines:PressLightConfig",
        "FINE_TUNE": "experiments.training.paper.baselines:PRESSLIGHT_FINE_TUNE",
        "train": "experiments.training.paper.baselines:train_presslight",
    },
    "experiments.training.sigma_config": {
        "Config": "experiments.training.sigma.config:SigmaConfig"
    },
}
"""For an old module, each name that has changed, with its present `module:name`."""

_PREFIX = f"{__package__}."


class _MovedModules:
    """An import hook that builds an old module when it is first imported."""

    def find_spec(
        self, name: str, _path: Sequence[str] | None, _target: ModuleType | None = None, /
    ) -> ModuleSpec | None:
        old = name.removeprefix(_PREFIX)
        if old == name or old not in MOVED:
            return None
        is_package = any(other.startswith(f"{old}.") for other in MOVED)
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, _spec: ModuleSpec) -> None:
        """Python's own kind of module will do."""

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix(_PREFIX)
        for home in reversed(MOVED[old].split()):
            contents = vars(import_module(_PREFIX + home))
            vars(module).update({k: v for k, v in contents.items() if not k.startswith("_")})
        for name, place in RENAMED.get(old, {}).items():
            home, _, new_name = place.partition(":")
            setattr(module, name, getattr(import_module(_PREFIX + home), new_name))


def serve_old_paths() -> None:
    """Make the old paths importable. This imports none of them."""
    sys.meta_path.insert(0, _MovedModules())
