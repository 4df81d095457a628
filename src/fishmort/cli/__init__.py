"""The `fishmort` command: arguments in, library calls out.

The library is imported inside each command, so that `--help` is quick.
"""

import glob
import os
import sys
import warnings

import fishmort as fm
from fishmort.cli.process import run_alone

# isort: off
# Each of these modules adds its commands, and `--help` lists them in this order.
from fishmort.cli import starting
from fishmort.cli import fitting
from fishmort.cli import reporting
from fishmort.cli.shared import BAD_INPUT
from fishmort.cli.shared import INTERRUPTED
from fishmort.cli.shared import app


def _expanded(arguments: list[str]) -> list[str]:
    """With `~`, variables, `*` and `?` filled in, which Windows leaves to each program.

    Typer would take brackets for a pattern too, and turn "F[net, 2012]" into a folder named f1.
    """
    expanded = []
    for argument in arguments:
        text = os.path.expandvars(os.path.expanduser(argument))
        is_pattern = "*" in text or "?" in text
        pattern = text.replace("[", "[[]")
        found = glob.glob(pattern, recursive=True) if is_pattern else []
        expanded += sorted(found) or [text]
    return expanded


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # a Windows console may not hold every name
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    warnings.simplefilter("ignore", fm.ConvergenceWarning)  # `finish` says it
    warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
    try:
        arguments = _expanded(sys.argv[1:]) if sys.platform == "win32" else None
        app(arguments, prog_name="fishmort", windows_expand_args=False)
    except fm.InputError as error:
        print(f"fishmort: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except SystemExit as stop:
        if stop.code == INTERRUPTED:  # do not wait for threads that are still sampling
            sys.stdout.flush()
            os._exit(INTERRUPTED)
        raise


def run() -> None:
    """What the shell calls."""
    run_alone(main)
