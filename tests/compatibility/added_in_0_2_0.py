"""What `record.py` stores of release 0.2.0, beyond what it stores of 0.1.0."""

import pandas as pd

import sigmodel as sm

STUDIES = {
    "study-of-packings": 'problem = "binpacking"\nfamilies = ["uncorrelated"]\nbudgets = [30]\n',
    "study-of-assignments": 'problem = "assignment"\nfamilies = ["hill"]\n',
}
STUDY_ENDING = 'sizes = [3]\nseeds = 2\nmethods = ["exact"]\n'
COMMANDS = [
    "solve saved/knapsack.toml --ratio 1.2",
    "solve saved/knapsack.toml --roas 1.2",
    "solve saved/knapsack.toml --explain",
    "solve saved/knapsack-draws.toml --risk 0.75",
    "solve saved/knapsack-points.toml",
    "solve saved/schedule.toml",
    "solve saved/schedule-lags.toml --method even",
    "solve saved/assignment.toml",
    "solve saved/items-built-in.csv --budget 6 --periods 2 --method even",
    "solve saved/items-stepped.csv --budget 6 --within 50%",
    "compare saved/assignment.toml",
    "curve sin(t)+t/2",
    "example",
    "example example6 copied",
]
SAVED_PROBLEMS = [
    *("knapsack-draws", "knapsack-points", "knapsack-stepped"),
    *("schedule", "schedule-lags", "assignment"),
]
SAVED_ITEMS = ["items-draws", "items-points", "items-stepped"]
SAVED_RESULTS = [
    *("ratio", "solution-explained", "solution-draws", "solution-of-schedule"),
    *("solution-of-assignment", "comparison-of-assignments"),
]


def problems():
    names = ["tv", "web"]

    def hills():
        return sm.Items("hill", name=names, weight=[3, 2], slope=3, half=[3, 1.5], current=[1, 1])

    weights = [[9, 3], [1, 4], [6, 3.5], [7, 2.5]]
    draws = sm.Items.from_draws("hill", weight=weights, slope=2, half=[3, 2], name=names)
    points = sm.Items.from_points({"amount": [0, 10, 20], "tv": [0, 1, 9], "web": [0, 4, 5]})
    stepped = sm.Items(
        ["where(t >= 2, sqrt(t), 0)", "sin(t) + t/2"],
        name=names,
        step=[0.5, None],
        max=[6, 8],
        current=[3, 2],
    )
    shares = [
        sm.Constraint(terms={"tv": 1}, max="60%"),
        sm.Constraint(coefficients=pd.Series({"web": 2, "tv": 1}), max=11),
    ]
    rules = [
        sm.Constraint(terms={"web": 1}, periods=[1, 2], min=1),
        sm.Constraint(terms={"tv": 1, "web": 1}, periods="each", max=4),
    ]
    season = [[1, 1.2], [1.3, 1]]
    pairs = sm.Items("hill", slope=4, half=[3, 2.5, 5, 4], weight=[9, 9, 7, 7])
    return {
        "items-draws": draws,
        "items-points": points,
        "items-stepped": stepped,
        "knapsack-draws": sm.Knapsack(draws, 5, risk=0.5),
        "knapsack-points": sm.Knapsack(points, 25),
        "knapsack-stepped": sm.Knapsack(stepped, 7, constraints=shares),
        "schedule": sm.Schedule(
            hills(), 5, 2, decay=[0.6, 0.2], season=season, start=[1, 0], tail=1, period_max=4
        ),
        "schedule-lags": sm.Schedule(hills(), 5, 2, lags=[1, 0.5], constraints=rules),
        "assignment": sm.Assignment(
            pairs, ["alarm"] * 2 + ["audit"] * 2, ["day", "night"] * 2, {"day": 9, "night": 7}
        ),
    }


def results(given):
    explained = sm.explain(sm.solve(given["knapsack"]))
    constrained = sm.solve(given["knapsack-stepped"])
    return {
        "ratio": sm.solve_ratio(given["knapsack"], 1.2),
        "solution-explained": explained,
        "solution-draws": sm.solve(given["knapsack-draws"]),
        "solution-points": sm.solve(given["knapsack-points"]),
        "solution-stepped": constrained,
        "solution-of-schedule": sm.solve(given["schedule"]),
        "solution-of-assignment": sm.solve(given["assignment"]),
        "comparison-of-schedules": sm.compare(given["schedule"]),
        "comparison-of-assignments": sm.compare(given["assignment"]),
        "unserved": explained.unserved[0],
        "constraint-use": next(iter(constrained.constraints.values())),
    } | {name: sm.study(f"{name}.toml", name, progress=False) for name in STUDIES}
