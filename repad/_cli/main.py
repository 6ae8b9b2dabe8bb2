"""The arguments of ``repad``, and how it reports success and failure."""

import argparse
import io
import signal
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from repad._cli import commands
from repad._cli.dates import ORDERS
from repad._cli.demo import demo
from repad._cli.messages import reword
from repad._errors import RepadWarning
from repad._version import __version__

_EXAMPLES = {
    "partition": """example, to learn rules and label the rows:
  repad partition in.csv --agent id --time t --choice d --x x --q 'q*' \\
      --output out.dta --save rules.json""",
    "apply": """example, to label other rows by those rules:
  repad apply rules.json new.csv --output labelled.csv""",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options
        )

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"repad: error: {message}. See `{self.prog} --help`.\n")


def run() -> NoReturn:
    """The entry point of the process."""
    # As an exception, termination unwinds the stack and so removes scratch files.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.exit(main(sys.argv[1:]))


def main(arguments: Sequence[str]) -> int:
    """Run a command and return its exit status."""
    args = _parser().parse_args(arguments)
    flags = [f"--{name.replace('_', '-')}" for name in vars(args)]
    try:
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("always", RepadWarning)
            report = args.command(args)
    except KeyboardInterrupt:
        return _fail("Interrupted.", 128 + signal.SIGINT)
    except MemoryError:
        return _fail("Out of memory. Use Parquet instead of CSV, or fewer columns.")
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
    except ValueError as error:
        return _fail(reword(str(error), flags))
    for message in dict.fromkeys(str(note.message) for note in notes):
        print(f"repad: note: {reword(message, flags)}", file=sys.stderr)
    print(report)
    return 0


def _fail(message: str, status: int = 1) -> int:
    print(f"repad: error: {message}", file=sys.stderr)
    return status


def _parser() -> argparse.ArgumentParser:
    summary = "Partition the state variables of a choice panel."
    parser = _Parser(prog="repad", description=summary, epilog="\n\n".join(_EXAMPLES.values()))
    parser.add_argument("--version", action="version", version=f"repad {__version__}")
    choices = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")

    def command(name: str, function: Any, summary: str) -> argparse.ArgumentParser:
        one = choices.add_parser(
            name, help=summary, description=summary, epilog=_EXAMPLES.get(name)
        )
        one.set_defaults(command=function)
        return one

    command("demo", lambda _: demo(), "Run both stages on a simulated panel of buses.")
    learn = command("partition", commands.learn, "Learn rules from a panel and label its rows.")
    _add_files(learn)
    _add_learning(learn)
    apply = command("apply", commands.apply, "Label the rows of a file by saved rules.")
    apply.add_argument("rules", type=Path, help="a file that --save or Partition.save wrote")
    _add_files(apply)
    _add_rows(apply.add_argument_group("for rules that use a lag").add_argument, False)
    return parser


def _add_files(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, help="CSV, Parquet, Stata, Excel, SAS or SPSS")
    add = parser.add_argument_group("files").add_argument
    add("--output", type=Path, required=True, metavar="FILE", help="the input with its labels")
    add("--column", default="partition", metavar="NAME", help="the labels' name (partition)")
    add("--encoding", metavar="NAME", help="of text that is not Unicode, such as cp1251")
    add("--decimal", choices=("point", "comma"), help="for numbers such as 1,234")
    add("--sheet", metavar="NAME", help="of a workbook (the first with the columns)")
    add("--escape-formulas", action="store_true", help="in a CSV, put ' before text such as =A1")


def _add_rows(add: Any, required: bool) -> None:
    add("--agent", required=required, metavar="NAME", help="the column of who chooses")
    add("--time", required=required, metavar="NAME", help="the column of whole numbers or dates")
    add("--date-order", choices=ORDERS, help="for dates such as 01/02/2024")
    add("--time-step", metavar="STEP", help="such as 2 or '1 month' (the smallest seen)")
    add("--lag", "--lags", **_PAIRS, metavar="NEW=NAME", help="a column's value one step before")


def _add_learning(parser: argparse.ArgumentParser) -> None:
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "NAME"}
    add = parser.add_argument_group("panel").add_argument
    _add_rows(add, True)
    add("--choice", required=True, metavar="NAME", help="the column of choices")
    add("--x", **several, help="the state variables that your model has a theory for")
    add("--q", **several, required=True, help="the others: names, or patterns such as 'q*'")
    add("--categorical", **several, help="columns whose values are categories, even if numbers")
    add("--bins", **_PAIRS, metavar="NAME=N", help="put a continuous x on a grid of N points")
    add("--drop-missing", action="store_true", help="do not learn from rows with no choice or x")
    add = parser.add_argument_group("partition").add_argument
    add("--max-partitions", type=_count, metavar="K", help="by default, cross-validation chooses")
    add(
        "--indices",
        action=argparse.BooleanOptionalAction,
        help="split on sums of q too (under cross-validation, yes)",
    )
    add("--refine-to", type=_count, metavar="K", help="then cut finer along those, up to K")
    add("--finite-horizon", action="store_true", help="let behaviour depend on the period")
    add("--save", type=Path, metavar="FILE", help="write the rules as JSON, for `repad apply`")


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 1")
    return int(text)


def _pair(text: str) -> tuple[str, str]:
    if not all(pair := text.partition("=")):
        raise argparse.ArgumentTypeError(f"{text!r} must be two parts with = between them")
    return pair[0], pair[2]


_PAIRS: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "type": _pair}
