"""The `fieldcal` command."""

import argparse
import os
import shlex
import sys
from pathlib import Path

from fieldcal.commands.parser import command_parser
from fieldcal.commands.starting import enter_study, study_command
from fieldcal.common.errors import InputError
from fieldcal.common.logs import tolerate_any_terminal
from fieldcal.drafting.writing import CONFIG
from fieldcal.files.outputs.writing import cannot_write
from fieldcal.runner.environment import FULL_OUTPUT

# These hand the options that they do not know to Snakemake.
_PASS_ON = ("run", "simulate", "iterate")
INTERRUPTED, PIPE_CLOSED = 130, 141


def _execute(arguments: argparse.Namespace, study: Path | None, options: list[str]) -> int:
    match arguments.command:
        case "design":
            from fieldcal.drafting.first_design import write_design

            print(write_design(arguments.file, arguments.output, arguments.runs))
        case "simulate":
            from fieldcal.commands.simulate import simulate

            simulate(arguments, options)
        case "init":
            from fieldcal.commands.init import init

            init(arguments)
        case "check":
            from fieldcal.commands.check import print_check

            print_check(enter_study(arguments, study), arguments.all_runs)
        case "iterate":
            from fieldcal.commands.iterate import iterate

            iterate(arguments, options)
        case "predict":
            from fieldcal.commands.predict import predict

            return predict(arguments)
        case "run":
            if arguments.full_output:
                os.environ[FULL_OUTPUT] = "1"
            files = enter_study(arguments, study)
            os.execv(sys.executable, study_command(files, arguments.cluster, options))
    return 0


def main(argv: list[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    tolerate_any_terminal()
    study = None
    if words[1:] and words[0] in ("check", "run"):
        folder = (Path(words[1]) / CONFIG).exists() or (
            words[0] == "check" and not words[1].startswith("-")
        )
        if folder or words[1].endswith((".yaml", ".yml")):
            study = Path(words.pop(1))
    parser = command_parser()
    arguments, options = parser.parse_known_args(words)
    if options and arguments.command not in _PASS_ON:
        parser.error(f"unrecognized arguments: {shlex.join(options)}")
    try:
        return _execute(arguments, study, options)
    except KeyboardInterrupt:
        print("Stopped. The same command goes on from here.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        # A reader such as `head` has had enough, and Python must not flush to it at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except (InputError, OSError) as error:
        message = str(error) if isinstance(error, InputError) else cannot_write(error)
        if not message:
            raise
        print(f"fieldcal: {message}", file=sys.stderr)
        return 1
