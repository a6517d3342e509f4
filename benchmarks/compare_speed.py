"""How fast is `tausweep compare --by` on 50,000 rows, beside release 0.1.0?

    python benchmarks/compare_speed.py [--all]

Both run the whole command on the same stored run. The release draws its default 4,999 resamples, where
today's test draws none. Times are CPU times. The estimates must agree, and the ratio's interval is printed
for both. By default the design is two areas in 500 sessions of 100 neurons. `--all` adds rows that are not
nested, and pairs, for each of which the release takes another half minute.
"""

import json
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import release

ROWS, NEURONS, TARGET = 50_000, 100, 10
DESIGNS = {
    "Areas, nested in sessions": ["--by", "area"],
    "Areas, not nested": ["--by", "area", "--nest", ""],
    "Conditions, paired": ["--by", "method", "--across", "area"],
}


def store(folder, paired):
    """Write a run of release 0.1.0's own format, with drawn timescales in place of its results."""
    shutil.unpack_archive(release.ROOT / "tests/released/0.1.0/runs/decay.zip", folder)
    rng, parts = np.random.default_rng(0), sorted((folder / "results").iterdir())
    neuron, method = np.divmod(np.arange(ROWS), 1 + paired)
    session, unit = np.divmod(neuron, NEURONS)
    logs = rng.standard_normal(ROWS)[session] + rng.standard_normal(ROWS)[neuron] + rng.standard_normal(ROWS)
    table = pd.read_parquet(folder / "results").iloc[np.zeros(ROWS, int)].reset_index(drop=True)
    table = table.assign(session=session.astype(str), unit=unit.astype(str), tau1_ms=100 * np.exp(0.3 * logs))
    table = table.assign(
        area=np.where(session % 2, "V4", "V1"), method=np.where(method, "murray", "unbiased")
    )
    for part in parts:
        part.unlink()
    table.to_parquet(parts[0])
    manifest = json.loads((folder / "run.json").read_text())
    manifest["tables"]["results"] = ROWS
    (folder / "run.json").write_text(json.dumps(manifest))
    return folder


def command(version, folder, options):
    """Return the command's CPU time and its answer."""
    python, environment = release.interpreters()[version]
    out, before = folder.parent / "answer.parquet", sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    words = [
        Path(python).with_name("tausweep"),
        "compare",
        folder,
        "--value",
        "tau1_ms",
        *options,
        "--out",
        out,
    ]
    subprocess.run(words, env=environment, cwd=folder.parent, check=True, stdout=subprocess.DEVNULL)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, pd.read_parquet(out)


def main():
    with tempfile.TemporaryDirectory() as scratch:
        for number, (name, options) in enumerate(list(DESIGNS.items())[: 3 if "--all" in sys.argv else 1]):
            folder = store(Path(scratch) / str(number), "method" in options)
            old, before = command("0.1.0", folder, options)
            times, answers = zip(*(command("now", folder, options) for _ in range(2)), strict=True)
            numbers = ["median_a", "median_b", "difference", "ratio", "effect_size", "p_independent"]
            np.testing.assert_allclose(answers[0][numbers], before[numbers], rtol=1e-9)
            new = min(times)
            verdict = "met" if old >= TARGET * new else "MISSED"
            print(f"{name}: {new:.1f} s; the release {old:.1f} s, with the same {len(numbers)} numbers")
            ends = [each[["ratio_lo", "ratio_hi"]].to_numpy()[0].round(3) for each in (answers[0], before)]
            print(f"  The ratio's interval is {ends[0]}; the release's {ends[1]}")
            print(f"  {old / new:.1f} times as fast; target {TARGET}: {verdict}")


if __name__ == "__main__":
    main()
