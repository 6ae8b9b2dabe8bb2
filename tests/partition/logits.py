"""Panels of static logit choices, and a reader of printed rules that shares no code with repad."""

import re

import numpy as np
import pandas as pd

import repad

TERM = re.compile(r"([+-]) ([\d.e+-]+) ((?:log|max|clip)\(.*?\)|\[.*?\]|\w+)")


def rows(n_agents=600, n_periods=10, seed=0):
    """With a random x, and two idle variables."""
    rng, n = np.random.default_rng(seed), n_agents * n_periods
    agent, time = np.divmod(np.arange(n), n_periods)
    data = pd.DataFrame({"agent": agent, "time": time, "x": rng.integers(3, size=n)})
    return data.assign(idle0=rng.normal(size=n), idle1=rng.normal(size=n)), rng


def choosing(data, rng, *utilities):
    """The first action is worth nothing."""
    worth = np.column_stack([np.zeros(len(data)), *utilities])
    return data.assign(choice=(worth + rng.gumbel(size=worth.shape)).argmax(axis=1))


def panel_of(data):
    roles = ["agent", "time", "choice", "x"]
    return repad.Panel(data, *roles, [name for name in data if name not in roles])


def terms(formula):
    signed = "- " + formula[1:] if formula[0] == "-" else "+ " + formula
    assert not TERM.sub("", signed).strip(), formula
    return {text: float(sign + size) for sign, size, text in TERM.findall(signed)}


def term_values(text, data):
    if flag := re.fullmatch(r"\[(\w+) is (.*)\]", text):
        column = data[flag[1]]
        return 1.0 * (column.isna() if flag[2] == "missing" else column == eval(flag[2]))
    numbers = data.select_dtypes("number")
    return eval(
        text,
        {"log": np.log, "max": np.maximum, "clip": np.clip},
        dict(numbers.fillna(numbers.median())),
    )


def index_values(formula, data):
    return sum(weight * term_values(text, data) for text, weight in terms(formula).items())


def assert_same_groups(labels, truth, share=1.0):
    """One label for each true group, in at least this share of the rows."""
    table = pd.crosstab(np.asarray(labels), np.asarray(truth)).to_numpy()
    assert table.shape[0] == table.shape[1] == len(set(table.argmax(axis=1)))
    assert table.max(axis=1).sum() >= share * len(truth)
