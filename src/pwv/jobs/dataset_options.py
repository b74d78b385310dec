"""Gives a job the options of its dataset, for those that the caller leaves out."""

import functools
import inspect
import os
from collections.abc import Callable
from typing import Any, ParamSpec

from pwv.datasets.catalogue import COPY, MAIN, read_copy
from pwv.datasets.stored_options import fixed_options
from pwv.engine.runner import Run, is_dataset
from pwv.errors import writing_to
from pwv.io.context.inputs import DATASET_STATE
from pwv.io.output.atomic import PathLike
from pwv.option_names import option
from pwv.physics.constants import DEFAULT_CONSTANTS
from pwv.warning import warn

P = ParamSpec("P")


def _remembered(output: PathLike | None, command: str) -> dict[str, Any]:
    if output is None or not is_dataset(output):
        return {}
    folder = os.path.expanduser(output)
    # Whoever deleted dataset.json may have wanted to start again, so the copy then gives no option.
    if not os.path.exists(os.path.join(folder, DATASET_STATE, MAIN)):
        return {}
    with writing_to(folder):
        about = read_copy(folder, MAIN) or read_copy(folder, COPY) or {}
    return fixed_options(about) if about.get("command") == command else {}


def with_dataset_options(command: str) -> Callable[[Callable[P, Run]], Callable[P, Run]]:
    """Decorate a job, so that the keywords that are left out come from its output dataset.

    Only a wrapper can tell a keyword that was left out from one that has its default value.
    """

    def decorate(job: Callable[P, Run]) -> Callable[P, Run]:
        defaults = {name: p.default for name, p in inspect.signature(job).parameters.items()}

        @functools.wraps(job)
        def call(*arguments: P.args, **keywords: P.kwargs) -> Run:
            output: Any = arguments[1] if len(arguments) > 1 else keywords.get("output")
            unusual = []
            for name, value in _remembered(output, command).items():
                given = keywords.get(name)
                is_left_out = given is None or (isinstance(given, dict) and not given)
                if is_left_out:
                    keywords[name] = value
                    if value not in (defaults.get(name), DEFAULT_CONSTANTS):
                        unusual.append(option(name, None if name == "formats" else value))
            if unusual:
                warn(f"{os.fspath(output)} keeps its options: {', '.join(unusual)}")
            return job(*arguments, **keywords)

        return call

    return decorate
