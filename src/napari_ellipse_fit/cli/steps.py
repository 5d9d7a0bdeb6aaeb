"""The analysis steps in the command: their options, and what those ask for."""

from __future__ import annotations

from typing import Any

import click

from ..analysis.step import Step
from ..analysis.steps import STEPS
from ..batch.procedure import MEASURED, RequestedStep
from ..declaration import Source
from .options import Decorator, setting_option
from .spelling import as_flags


def steps_for(source: Source) -> list[Step]:
    """A file of points has no image to measure in."""
    return [step for step in STEPS if source != "points" or step.channels == "none"]


def channel_flag(step: Step) -> str:
    """The option that chooses a step's channel, or each of its channels."""
    return step.flag if step.channels == "several" else f"{step.flag}-channel"


def step_options(source: Source) -> list[Decorator]:
    options = []
    for step in steps_for(source):
        if step.channels == "several":
            metavar = f"N|NAME|all|{MEASURED}"
            text = (
                f"{step.help} Give the number or name of a channel. You can repeat "
                "this option."
            )
            options.append(
                click.option(
                    step.flag, step.name, metavar=metavar, multiple=True, help=text
                )
            )
        elif step.flag:
            options.append(
                click.option(step.flag, step.name, is_flag=True, help=step.help)
            )
        if step.channels == "one":
            text = (
                f"The channel to use for {step.flag}.  [default: the measured channel]"
            )
            options.append(
                click.option(
                    channel_flag(step),
                    f"{step.name}_channel",
                    metavar="N|NAME",
                    help=text,
                )
            )
        options += [setting_option(setting, source) for setting in step.settings]
    return options


def take_steps(source: Source, values: dict[str, Any]) -> tuple[RequestedStep, ...]:
    """The steps that are asked for. Their options are removed from ``values``."""
    requested = []
    for step in steps_for(source):
        switch, channel = (
            values.pop(step.name, None),
            values.pop(f"{step.name}_channel", None),
        )
        settings = {each.name: values.pop(each.name) for each in step.settings}
        given = [
            each.flag for each in step.settings if settings[each.name] != each.default
        ]
        if channel is not None:
            given.append(channel_flag(step))
        if given and step.flag and not switch:
            raise click.UsageError(f"{given[0]} needs {step.flag}")
        if not (switch or given):
            continue
        try:
            call = step.call(**settings)
        except ValueError as error:
            raise click.UsageError(as_flags(str(error))) from None
        channels = {"none": (), "one": (channel or MEASURED,), "several": switch}
        requested.append(RequestedStep(call, channels[step.channels]))
    return tuple(requested)
