"""How often does `compare` find a difference that is not there, and how often is a real one in its interval?

    python benchmarks/compare_calibration.py [--repeats 200] [--slow-repeats 60] [--designs 0 1 ...]

A study has three groups. Log timescales vary by 0.3 between neurons, and by as much between sessions and
between animals. A group's effect varies by half that between sessions, and with six animals, between animals
too. A session has 4 to 12 neurons of a group. Where there is a real effect, each group is 1.5 times as slow
as the last. Regressions and profiles take longer, and get `--slow-repeats` studies.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import tausweep
from tausweep.services.compare import animals, regression

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from helpers import covers, profiled_run

SPREAD, STEP, NOISE, ORDER = 0.3, 1.5, 0.3, ["a", "b", "c"]
TAU_MS = 150
DIFFERENCE = TAU_MS * (STEP - 1)
DESIGNS = {
    "2 animals, 8 sessions with all groups": (2, 8, "together"),
    "2 animals, 12 sessions of one group each": (2, 12, "apart"),
    "2 animals, 8 sessions, paired": (2, 8, "paired"),
    "6 animals, 12 sessions with all groups": (6, 12, "together"),
    "1 animal, 4 sessions with all groups": (1, 4, "together"),
}


def study(rng, animal_count, sessions, layout):
    """Return a study in which the groups do not differ."""
    sizes = rng.integers(4, 13, (sessions, 1 if layout == "paired" else 3)) * np.ones(3, int)
    if layout == "apart":
        sizes *= np.arange(sessions)[:, None] // animal_count % 3 == np.arange(3)
    session, place = np.divmod(cell := np.repeat(np.arange(3 * sessions), sizes.ravel()), 3)
    animal, draw = session % animal_count, rng.standard_normal
    unit = np.arange(len(cell)) - (np.searchsorted(cell, cell) if layout == "paired" else 0)
    own = draw(animal_count)
    own -= own.mean() * (animal_count < 5)  # So that the median of these few animals is known.
    logs = own[animal] + draw(sessions)[session] + draw(3 * sessions)[cell] / 2
    logs += (
        draw(len(cell)) if layout != "paired" else draw((sessions, 12))[session, unit] + draw(len(cell)) / 2
    )
    if animal_count >= 5:
        logs += draw((animal_count, 3))[animal, place] / 2
    names = {"animal": animal, "session": session, "unit": unit, "group": np.array(ORDER)[place]}
    return pd.DataFrame(names).astype(str).assign(place=place, tau1_ms=TAU_MS * np.exp(SPREAD * logs))


def disagreements(*answers):
    """Count the rows whose p-value and interval contradict each other."""
    rows = pd.concat(answers)
    return (((rows["ratio_lo"] > 1) | (rows["ratio_hi"] < 1)) != (rows["p_value"] < 0.05)).sum()


def trial(null, real):
    """Return what happened in one study without an effect, and in the same study with one."""
    pairs, order = tausweep.compare(null, by="group"), tausweep.compare(null, by="group", order=ORDER)
    pair, step = (
        tausweep.compare(real, by="group", where="group!=c"),
        tausweep.compare(real, by="group", order=ORDER),
    )
    return {
        "false, as if independent": (pairs["p_independent"] < 0.05).mean(),
        "false, two groups": (pairs["p_value"] < 0.05).mean(),
        "false, all groups": pairs["p_all_groups"][0] < 0.05,
        "false, order": order["p_value"][0] < 0.05,
        "ratio covered": covers(pair.iloc[0], "ratio", STEP),
        "difference covered": np.nan if pair["paired"][0] else covers(pair.iloc[0], "difference", DIFFERENCE),
        "step covered": covers(step.iloc[0], "ratio", STEP),
        "ratio found": pair["p_value"][0] < 0.05,
        "p against interval": disagreements(pairs, order, pair, step) > 0,
    }


def with_effect(rows):
    return rows.assign(tau1_ms=rows["tau1_ms"] * STEP ** rows["place"])


def of_estimates(rng, rows):
    return trial(rows, with_effect(rows))


def of_profiles(rng, rows):
    noise = NOISE * rng.standard_normal(len(rows))
    return trial(
        *(profiled_run(each, np.log(each["tau1_ms"]) + noise, NOISE) for each in (rows, with_effect(rows)))
    )


def of_regression(rng, rows):
    """Its coefficients move with the truth, so an interval covers as often as nothing false is found."""
    return {"false": (tausweep.compare(rows, value="log(tau1_ms)", on="group")["p_value"][1:] < 0.05).mean()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=200)
    parser.add_argument("--slow-repeats", type=int, default=60)
    parser.add_argument("--designs", type=int, nargs="+", default=range(len(DESIGNS)))
    options = parser.parse_args()
    # Each animal's own effect would triple the time, and changes no figure here.
    animals.few_animals, regression._fit_within = lambda _: [], lambda *_: {}
    for number in options.designs:
        name, design = list(DESIGNS.items())[number]
        analyses = {of_estimates: options.repeats}
        if design[2] != "paired":
            analyses |= {of_regression: options.slow_repeats}
        if number < 2:
            analyses |= {of_profiles: options.slow_repeats}
        for analyse, repeats in analyses.items():
            rng = np.random.default_rng(number)
            shares = pd.DataFrame([analyse(rng, study(rng, *design)) for _ in range(repeats)]).mean()
            found = "; ".join(f"{what} {share:.1%}" for what, share in shares.dropna().items())
            print(f"{name}, {repeats} {analyse.__name__.replace('_', ' ')}: {found}", flush=True)


if __name__ == "__main__":
    main()
