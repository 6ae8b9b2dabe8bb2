"""``repad partition`` and ``repad apply``. Each returns the text to print."""

from argparse import Namespace
from collections.abc import Sequence

import pandas as pd

from repad._cli import columns
from repad._cli.cells import BLANK, MISSING
from repad._cli.files import formats
from repad._cli.files.source import Source
from repad._cli.matching import columns_for
from repad._cli.messages import rows_located
from repad._cli.names import expand, find, matches, tidy
from repad._cli.outputs import check_paths, staged
from repad._data.panel import Panel
from repad._partition.cv import RePaDCV
from repad._partition.estimator import RePaD
from repad._partition.partition import Partition


def learn(args: Namespace) -> str:
    check_paths([args.input], [args.output, *([args.save] if args.save else [])])
    write = formats.writer_for(args.output)
    with staged(args.output, args.save) as (output, rules):
        source = _read(args, [args.agent, args.time, args.choice])
        with rows_located(source.locate):
            data, panel = _make_panel(source, args)
            partition = _estimator(args).fit(panel).partition_
        labels = pd.Series(partition.apply(data), name=args.column)
        write(source, labels, output)
        if rules is not None:
            partition.save(rules)
    return f"{panel}\n\n{_report(partition, labels)}"


def apply(args: Namespace) -> str:
    check_paths([args.rules, args.input], [args.output])
    write = formats.writer_for(args.output)
    partition = Partition.load(args.rules)
    with staged(args.output, None) as (output, _):
        source = _read(args, [str(variable) for variable in partition.variables])
        with rows_located(source.locate):
            labels = pd.Series(partition.apply(columns_for(partition, source)), name=args.column)
        write(source, labels, output)
    return _report(partition, labels)


def _read(args: Namespace, expected: Sequence[str]) -> Source:
    decimal = {"point": ".", "comma": ",", None: None}[args.decimal]
    source = formats.read(args.input, expected, args.encoding, decimal)
    if source.frame.empty:
        raise ValueError(f"{args.input} has a header but no rows. Check the export that made it.")
    if existing := matches(args.column, source.names):
        raise ValueError(
            f"The input already has a column {existing[0]!r}. Give the new one another name, "
            f"such as --column {args.column}2."
        )
    return source


def _make_panel(source: Source, args: Namespace) -> tuple[dict[str, pd.Series], Panel]:
    header = source.names
    agent, time, choice = (find(name, header) for name in (args.agent, args.time, args.choice))
    x = expand(args.x, header, taken=[agent, time, choice])
    q = expand(args.q, header, taken=[agent, time, choice, *x])
    categorical = expand(args.categorical, header)

    data = {
        agent: columns.read_agents(source, agent),
        time: columns.read_times(source, time, args.date_order),
    }
    for name in [choice, *x, *q]:
        if name in categorical:
            data[name] = columns.read_categories(source, name)
        elif name not in data:
            # In q, NA can stay a level like any other. As a choice it would pass for an action.
            data[name] = columns.read_state(source, name, BLANK if name in q else MISSING)
    shown = {name: name if tidy(name) in data else tidy(name) for name in data}
    data = {shown[name]: column.rename(shown[name]) for name, column in data.items()}
    panel = Panel(
        data,
        shown[agent],
        shown[time],
        shown[choice],
        x=[shown[name] for name in x],
        q=[shown[name] for name in q],
        time_step=int(args.time_step) if (args.time_step or "").isdecimal() else args.time_step,
        missing="drop" if args.drop_missing else "raise",
    )
    return data, panel


def _estimator(args: Namespace) -> RePaD | RePaDCV:
    if args.max_partitions is None:
        return RePaDCV(finite_horizon=args.finite_horizon, random_state=0)
    return RePaD(args.max_partitions, finite_horizon=args.finite_horizon)


def _report(partition: Partition, labels: pd.Series) -> str:
    sizes = labels.value_counts()
    lines = [
        f"{label:>9}  {sizes.get(label, 0):>11,}  {rule}"
        for label, rule in enumerate(partition.rules)
    ]
    return "\n".join([f"{'partition':>9}  {'rows':>11}  rule", *lines, *partition._legend()])
