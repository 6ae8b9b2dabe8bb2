"""``repad partition`` and ``repad apply``. Each returns the text to print."""

from argparse import Namespace
from collections.abc import Sequence

import pandas as pd

from repad._cli.files import formats
from repad._cli.files.source import Reading, Source
from repad._cli.matching import columns_for
from repad._cli.messages import note, rows_located
from repad._cli.names import matches
from repad._cli.outputs import check_paths, staged
from repad._cli.rows import Rows
from repad._data.panel import Panel
from repad._partition.cv import RePaDCV
from repad._partition.estimator import RePaD
from repad._partition.partition import Partition
from repad._partition.splits import Threshold, children

_MOST_ACTIONS, _DEEPEST = 50, 1000


def learn(args: Namespace) -> str:
    check_paths([args.input], [args.output, *([args.save] if args.save else [])])
    write = formats.writer_for(args.output)
    with staged(args.output, args.save) as (output, rules):
        source = _read(args, [args.agent, args.time, args.choice])
        with rows_located(source.locate):
            heading, partition, labels = _learn(Rows(source, args), args)
        write(source, labels, output, args.escape_formulas)
        if rules is not None:
            partition.save(rules)
    return f"{heading}\n\n{_report(partition, labels)}"


def apply(args: Namespace) -> str:
    check_paths([args.rules, args.input], [args.output])
    write, partition = formats.writer_for(args.output), _load(args)
    with staged(args.output, None) as (output, _):
        source = _read(args, [dict(args.lag).get(x, str(x)) for x in partition.variables])
        with rows_located(source.locate):
            rows = Rows(source, args)
            data = columns_for(partition, source, {x: rows.origin(x) for x in rows.lags})
            labels = _label(partition, rows.shifted(data, partition), args.column)
        write(source, labels, output, args.escape_formulas)
    return _report(partition, labels)


def _learn(rows: Rows, args: Namespace) -> tuple[str, Partition, pd.Series]:
    data, panel = rows.panel()
    _check_actions(panel)
    partition = _estimator(args).fit(panel).partition_
    return str(panel), partition, _label(partition, rows.shifted(data, partition), args.column)


def _label(partition: Partition, data: pd.DataFrame, name: str) -> pd.Series:
    splits = [split for _, split in partition._tree if split.variable in data]
    with_missing = {
        one.variable
        for one in splits
        if (one.missing_seen if isinstance(one, Threshold) else None in one.left + one.right)
    }
    for variable in dict.fromkeys(x.variable for x in splits if x.variable not in with_missing):
        if n_rows := int(data[variable].isna().sum()):
            note(
                f"{variable!r} is missing in {n_rows:,} rows, which the rules do not cover. At a "
                "split on it they go to the side that had more rows."
            )
    return pd.Series(partition.apply(data), name=name)


def _load(args: Namespace) -> Partition:
    if args.input.suffix.lower() == ".json" != args.rules.suffix.lower():
        raise ValueError(f"The rules come first: `repad apply {args.input} {args.rules}`.")
    partition, depth = Partition.load(args.rules), {0: 0}
    for step, (node, _) in enumerate(partition._tree):
        depth |= dict.fromkeys(children(step), depth[node] + 1)
    if max(depth.values()) > _DEEPEST:
        raise ValueError(
            f"The rules are nested {max(depth.values()):,} deep, past the limit of {_DEEPEST:,}. "
            "Learn fewer partitions."
        )
    return partition


def _read(args: Namespace, expected: Sequence[str]) -> Source:
    decimal = {"point": ".", "comma": ",", None: None}[args.decimal]
    source = formats.read(args.input, Reading(expected, args.encoding, decimal, args.sheet))
    if source.frame.empty:
        raise ValueError(f"{args.input} has a header but no rows. Check the export that made it.")
    if existing := matches(args.column, source.names):
        raise ValueError(
            f"The input already has a column {existing[0]!r}. Give the new one another name, "
            f"such as --column {args.column}2."
        )
    return source


def _check_actions(panel: Panel) -> None:
    actions = panel.actions
    if len(actions) > _MOST_ACTIONS:
        message = (
            f"The choice {panel._roles.choice!r} takes {len(actions):,} values in {len(panel):,} "
            "rows, so it looks continuous. --choice names a column of a few discrete actions: "
            "check the name, or group its values."
        )
        if 5 * len(actions) > len(panel) or any(isinstance(x, float) and x % 1 for x in actions):
            raise ValueError(message)
        note(message)


def _estimator(args: Namespace) -> RePaD | RePaDCV:
    options = {"finite_horizon": args.finite_horizon, "refine_to": args.refine_to}
    options |= {} if args.indices is None else {"indices": args.indices}
    if args.max_partitions is None:
        return RePaDCV(**options, random_state=0)
    return RePaD(args.max_partitions, **options)


def _report(partition: Partition, labels: pd.Series) -> str:
    sizes = labels.value_counts()
    lines = [
        f"{label:>9}  {sizes.get(label, 0):>11,}  {rule}"
        for label, rule in enumerate(partition.rules)
    ]
    return "\n".join([f"{'partition':>9}  {'rows':>11}  rule", *lines, *partition._legend()])
