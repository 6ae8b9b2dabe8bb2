"""School, three occupations and home, from age 16 to 65, on Keane and Wolpin's (1997) young men.

Run as ``python examples/careers.py FILE``, with their data as OpenSourceEconomics/respy has it: the
columns id, age, choice and schooling, and the years spent in each occupation.

This is a logit version of their model, with no wages and no types. To keep it quick, experience
stops counting at 10 years in a civilian occupation and 3 in the military, and schooling at 20.
"""

import sys

import pandas as pd

import repad

CAPS = {"white_collar": 10, "blue_collar": 10, "military": 3}


def fit(data: pd.DataFrame) -> repad.Result:
    data = data.assign(in_school=data.lag_choice == "school").query("age >= 16")
    data = data.assign(exp_military=data.exp_military.clip(upper=CAPS["military"]))
    x = ["schooling", "in_school", *(f"exp_{job}" for job in CAPS)]
    panel = repad.Panel(data, agent="id", time="age", choice="choice", x=x)

    utility: dict[str, dict[str, str | int]] = {
        "home": {},
        "school": {"school": 1, "college": "I(schooling >= 12)", "return": "I(not in_school)"},
    }
    laws = {}
    for job, cap in CAPS.items():
        years = f"exp_{job}"
        terms = {job: 1, f"{job}: schooling": "schooling", f"{job}: years": years}
        utility[job] = terms | {"first year": f"I({years} == 0)"}
        laws[years] = repad.Rule(f"min({years} + (choice == '{job}'), {cap})")
    model = repad.Model(
        utility, discount=0.9, horizon=50, transitions=laws, available={"school": "schooling < 20"}
    )
    return model.fit(panel, cov="cluster")


if __name__ == "__main__":
    result = fit(pd.read_csv(sys.argv[1]))
    print(result, end="\n\n")
    cheaper = result.counterfactual(params={"college": lambda cost: cost + 0.25})
    print("The share in school when college costs less")
    print(cheaper.shares.loc["all"].xs("school", level="action").loc[16:26].round(3))
