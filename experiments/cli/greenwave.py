"""`sigma-net greenwave`."""

from collections.abc import Mapping
from typing import Annotated, Any

import typer

from sigma_net.errors import SigmaError, suggestion
from sigma_net.experiments.choices import EpisodeChoices
from sigma_net.experiments.cli import options
from sigma_net.experiments.cli.groups import option_groups
from sigma_net.experiments.cli.output import print_json, print_note, print_table, print_text
from sigma_net.experiments.cli.plan import FallbackOption
from sigma_net.scenarios import load_scenario

BluelightOption = Annotated[
    bool,
    typer.Option("--bluelight", help="Sent vehicles get SUMO's siren, and drive through red."),
]
ReplayOption = Annotated[bool, typer.Option(help="Record the replay for the report.")]

_DEFAULT_VEHICLES = 12
_HEADINGS = {
    "controller": "Controller",
    "condition": "Condition",
    "emergency_time_loss": "Emergency time loss, s",
    "emergency_time_loss_ratio": "Ratio",
    "delay": "Others' delay, s",
    "delay_ratio": "Ratio",
}


@option_groups()
def command(
    scenario: options.ScenarioArgument,
    controller: options.ControllerOption = "sigma",
    seeds: options.SeedsOption = "0",
    vehicles: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            max=10_000,
            help=f"Emergency vehicles to send in each episode.  [default: {_DEFAULT_VEHICLES}]",
        ),
    ] = None,
    existing: Annotated[
        bool,
        typer.Option(
            "--existing", help="Send none: use the emergency vehicles in the route files."
        ),
    ] = False,
    conditions: Annotated[
        str,
        typer.Option(
            metavar="LIST",
            help="Any of no-priority, local-preemption, green-wave, estimated-wave (vehicles are"
            " not tracked) and planner-down (the model is off); or all.",
        ),
    ] = "no-priority,local-preemption,green-wave",
    notice: Annotated[
        int,
        typer.Option(
            metavar="SECONDS",
            min=0,
            max=600,
            help="How long before a sent vehicle sets off its call is made.",
        ),
    ] = 30,
    fallback: FallbackOption = "keywords",
    bluelight: BluelightOption = False,
    *,
    choices: EpisodeChoices,
    replay: ReplayOption = True,
    out: options.OutOption = None,
    overwrite: options.OverwriteOption = False,
    workers: options.WorkersOption = None,
    ray: options.RayOption = None,
    wandb: options.WandbOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Compare no priority, local preemption and a green wave on identical traffic."""
    from sigma_net.agents.registry import resolve_controller
    from sigma_net.experiments.emergencies.comparison import Comparison, run_comparison
    from sigma_net.experiments.results.folder import output_folder
    from sigma_net.experiments.workers import open_workers

    if existing and (vehicles or bluelight):
        raise SigmaError("--existing sends no vehicles, so leave out --vehicles and --bluelight")
    if fallback not in ("keywords", "none"):
        raise SigmaError(f"unknown fallback {fallback!r}: choose keywords or none")
    comparison = Comparison(
        controller=resolve_controller(controller),
        conditions=_parse_conditions(conditions),
        seeds=options.parse_seeds(seeds),
        settings=choices.settings(),
        scenario=choices.span(load_scenario(scenario)),
        vehicles=None if existing else vehicles or _DEFAULT_VEHICLES,
        bluelight=bluelight,
        fallback=fallback,
        notice_s=0 if existing else notice,
        replay=replay,
    )
    tasks = comparison.tasks()
    with open_workers(workers, ray) as pool:
        folder = output_folder(out, f"greenwave-{comparison.scenario.name}", overwrite)
        document = run_comparison(comparison, tasks, folder, pool, wandb)
    show_outcomes(document, as_json)


def show_outcomes(document: Mapping[str, Any], as_json: bool) -> None:
    """Print the result in a sentence and a table, or as JSON."""
    from sigma_net.experiments.results.document import Results
    from sigma_net.experiments.results.summary import headline

    if as_json:
        print_json(document)
        return
    print_table(
        list(_HEADINGS.values()), [[m[key] for key in _HEADINGS] for m in document["means"]]
    )
    print_text()
    for line in (headline(Results.model_validate(document)), *document["notes"]):
        print_text(line)
    print_note(f"Report: {document['report']}")


def _parse_conditions(text: str) -> tuple[str, ...]:
    from sigma_net.experiments.emergencies.conditions import CONDITIONS

    chosen = options.parse_list(text.lower().replace("_", "-"), "--conditions")
    for name in chosen:
        if name not in (*CONDITIONS, "all"):
            raise SigmaError(
                f"unknown condition {name!r}{suggestion(name, CONDITIONS)};"
                f" choose from {', '.join(CONDITIONS)}, or all"
            )
    return tuple(name for name in CONDITIONS if name in chosen or "all" in chosen)
