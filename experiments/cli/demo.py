"""`sigma-net demo`."""

from dataclasses import replace

from sigma_net.experiments.choices import EpisodeChoices
from sigma_net.experiments.cli import options
from sigma_net.experiments.cli.greenwave import show_outcomes
from sigma_net.experiments.cli.output import print_text
from sigma_net.experiments.cli.plan import BackendOption
from sigma_net.experiments.cli.run import print_event
from sigma_net.scenarios import load_scenario

_INSTRUCTION = "Ambulance leaving the stadium for City Hospital, clear the way"
_INSTRUCTION_S = 420.0
_DURATION_S = 900.0


def command(
    seed: options.SeedOption = 0,
    backend: BackendOption = "tuned",
    out: options.OutOption = None,
    overwrite: options.OverwriteOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Send an ambulance across a town from one sentence: the city's plan against sigma."""
    from sigma_net.agents.registry import make_controller
    from sigma_net.experiments.episodes import EpisodeTask
    from sigma_net.experiments.live.operation import Operation, run_operation
    from sigma_net.experiments.live.schedule import TimedText
    from sigma_net.experiments.results.folder import output_folder
    from sigma_net.llm import Planner

    town = replace(load_scenario("town"), end_s=_DURATION_S)
    planner, controller = Planner(town, backend=backend), make_controller("sigma")
    folder = output_folder(out, "demo", overwrite)
    planner.load()
    print_text(
        f"A town runs for {_DURATION_S / 60:g} minutes under sigma, and again under its own fixed"
        " plan (native).\n"
    )
    print_event(_INSTRUCTION_S, f'Operator: "{_INSTRUCTION}"')
    episode = EpisodeTask(town, "sigma", seed, EpisodeChoices().settings(), record=True)
    operation = Operation("demo", episode, [TimedText(_INSTRUCTION_S, _INSTRUCTION)], "native")
    document = run_operation(operation, controller, planner, folder, print_event)
    print_text()
    show_outcomes(document, as_json)
