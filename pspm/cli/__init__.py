"""The `pspm` command. Each subcommand is a module with `add_arguments(parser)` and `run(args)`."""

import argparse
import importlib
import sys
import warnings
from collections.abc import Sequence
from io import TextIOWrapper
from typing import Any, NoReturn

from pspm import InputError, PspmWarning, __version__

COMMANDS = {
    "demo": "run one trial of the paper, with its table and a figure",
    "fit": "fit a spiking network to a recording",
    "compare": "measure how alike two recordings or fits are",
    "reproduce": "run every experiment of the paper",
    "avalanches": "test a recording for signs of criticality",
    "connectivity": "infer who connects to whom from spikes alone",
    "info": "describe this installation, or how a file is understood",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pspm: error: {message} (see `{self.prog} --help`)\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 0, 2 after an error, or 130 after Ctrl-C."""
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a console may lack a label's letters
    parser = _Parser(prog="pspm", description="Fit recurrent spiking networks to spike trains.")
    parser.add_argument("--version", action="version", version=f"pspm {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
        if words[:1] == [name]:
            module = importlib.import_module(f"pspm.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    args = parser.parse_args(words or ["--help"])

    with warnings.catch_warnings():
        warnings.simplefilter("default", PspmWarning)
        warnings.showwarning = _show_warning
        try:
            args.run(args)
        except (InputError, OSError, ImportError, MemoryError) as error:
            _say("error", _with_flag(str(error)) or "out of memory")
            return 2
        except KeyboardInterrupt:
            print("pspm: interrupted", file=sys.stderr)
            return 130
    return 0


def _with_flag(message: str) -> str:
    """The library names the keyword that is wrong, where the user typed a flag."""
    keyword, _, rest = message.partition(" must be ")
    flag = keyword.removeprefix("n_").replace("_", "-")
    return f"--{flag} must be {rest}" if rest and keyword.isidentifier() and "_" in keyword else message


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _say("warning", str(message))


def _say(kind: str, message: str) -> None:
    print(f"pspm: {kind}: {' '.join(message.splitlines())}", file=sys.stderr)
