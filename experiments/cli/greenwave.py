"""`sigma-net greenwave`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from sigma_net.experiments.choices import (
    USUAL_CONDITIONS,
    USUAL_CONTROLLER,
    USUAL_NOTICE_S,
    USUAL_SEEDS,
    USUAL_VEHICLES,
    EpisodeChoices,
)
from sigma_net.experiments.cli import options
from sigma_net.experiments.cli.groups import option_groups
from sigma_net.experiments.cli.output import print_json, print_note, print_table, print_text
from sigma_net.experiments.cli.plan import BackendOption, FallbackOption, PlacesOption

BluelightOption = Annotated[
    bool,
    typer.Option("--bluelight", help="Sent vehicles get SUMO's siren, and drive through red."),
]
DrivingOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="How crews drive: legal (wait at red), careful (slow, and cross a red when the way is"
        " clear) or bluelight.  [default: legal, or careful with --calls]",
    ),
]
ReplayOption = Annotated[bool, typer.Option(help="Record the replay for the report.")]

_HEADINGS = {
    "controller": "Controller",
    "condition": "Condition",
    "emergency_time_loss": "Emergency time loss, s",
    "emergency_time_loss_ratio": "Ratio",
    "delay": "Others' delay, s",
    "delay_ratio": "Ratio",
}
_RESPONSE_HEADINGS = {
    "controller": "Controller",
    "condition": "Condition",
    "response_median": "Median response, s",
    "response_p90": "90%, s",
    "green_share": "Share green",
    "cross_delay": "Cross streets, veh·s",
    "recovery_s": "Recovery, s",
}


@option_groups()
def command(
    scenario: options.ScenarioArgument,
    controller: options.ControllerOption = USUAL_CONTROLLER,
    seeds: options.SeedsOption = USUAL_SEEDS,
    vehicles: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            max=10_000,
            help=f"Emergency vehicles to send in each episode.  [default: {USUAL_VEHICLES}]",
        ),
    ] = None,
    existing: Annotated[
        bool,
        typer.Option(
            "--existing", help="Send none: use the emergency vehicles in the route files."
        ),
    ] = False,
    calls: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A call log, as CSV or .xlsx: time, station and address, or time and instruction.",
        ),
    ] = None,
    places: PlacesOption = None,
    spread: Annotated[
        bool,
        typer.Option("--spread", help="Space the log's calls over the run, whatever their times."),
    ] = False,
    backend: BackendOption = "tuned",
    driving: DrivingOption = None,
    position_delay: Annotated[
        float, typer.Option(metavar="SECONDS", help="How late a unit's position reports come.")
    ] = 0.0,
    position_noise: Annotated[
        float, typer.Option(metavar="METRES", help="The standard deviation of their error.")
    ] = 0.0,
    position_loss: Annotated[
        float, typer.Option(metavar="SHARE", help="The share of them that is lost.")
    ] = 0.0,
    conditions: Annotated[
        str,
        typer.Option(
            metavar="LIST",
            help="Any of no-priority, local-preemption, green-wave, estimated-wave (vehicles are"
            " not tracked) and planner-down (the model is off); or all. Add empty-road for the"
            " least that the same trips could lose.",
        ),
    ] = USUAL_CONDITIONS,
    notice: Annotated[
        int,
        typer.Option(
            metavar="SECONDS",
            min=0,
            max=600,
            help="How long before a sent vehicle sets off its call is made.",
        ),
    ] = USUAL_NOTICE_S,
    fallback: FallbackOption = "keywords",
    bluelight: BluelightOption = False,
    *,
    choices: EpisodeChoices,
    replay: ReplayOption = True,
    out: options.OutOption = None,
    overwrite: options.OverwriteOption = False,
    resume: options._ResumeOption = False,
    workers: options.WorkersOption = None,
    ray: options.RayOption = None,
    wandb: options.WandbOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Compare no priority, local preemption and a green wave on identical traffic."""
    from sigma_net.experiments.api import greenwave
    from sigma_net.experiments.compare import raise_failures

    document = greenwave(
        scenario,
        controller,
        seeds,
        vehicles=vehicles,
        existing=existing,
        conditions=conditions,
        notice_s=notice,
        fallback=fallback,
        bluelight=bluelight,
        calls=calls,
        places=places,
        spread=spread,
        backend=backend,
        driving=driving,
        position_delay_s=position_delay,
        position_noise_m=position_noise,
        position_loss=position_loss,
        out=out,
        overwrite=overwrite,
        resume=resume,
        replay=replay,
        workers=workers,
        ray=ray,
        wandb=wandb,
        keep_going=True,
        **vars(choices),
    ).document
    show_outcomes(document, as_json)
    raise_failures(document)


def show_outcomes(document: Mapping[str, Any], as_json: bool) -> None:
    """Print the result in a sentence and a table, or as JSON."""
    from sigma_net.experiments.results.document import Results
    from sigma_net.experiments.results.summary import headline

    if as_json:
        print_json(document)
        return
    for headings in (_HEADINGS, *[_RESPONSE_HEADINGS] * bool(document.get("calls"))):
        print_table([*headings.values()], [[m[key] for key in headings] for m in document["means"]])
        print_text()
    for line in (headline(Results.model_validate(document)), *document["notes"]):
        print_text(line)
    print_note(f"Report: {document['report']}")
