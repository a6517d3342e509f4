"""How fast is `tausweep compare --by` on 50,000 rows, beside release 0.1.0?

    python benchmarks/compare_speed.py [--all]

Both run the whole command on the same stored run. The release draws its default 4,999 resamples, where
today's test draws none. Times are CPU times, and the analysis is the command less one on a table of 200 rows.
The estimates must agree, and the ratio's interval is printed for both. By default the design is two areas in
500 sessions of 100 neurons. `--all` adds rows that are not nested, and pairs, for each of which the release
takes another half minute.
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


def store(folder, rows, paired):
    """Write a run of release 0.1.0's own format, with drawn timescales in place of its results."""
    shutil.unpack_archive(release.ROOT / "tests/released/0.1.0/runs/decay.zip", folder)
    rng, parts = np.random.default_rng(0), sorted((folder / "results").iterdir())
    neuron, method = np.divmod(np.arange(rows), 1 + paired)
    session, unit = np.divmod(neuron, NEURONS if rows == ROWS else 10)
    logs = rng.standard_normal(rows)[session] + rng.standard_normal(rows)[neuron] + rng.standard_normal(rows)
    table = pd.read_parquet(folder / "results").iloc[np.zeros(rows, int)].reset_index(drop=True)
    table = table.assign(session=session.astype(str), unit=unit.astype(str), tau1_ms=100 * np.exp(0.3 * logs))
    table = table.assign(
        area=np.where(session % 2, "V4", "V1"), method=np.where(method, "murray", "unbiased")
    )
    for part in parts:
        part.unlink()
    table.to_parquet(parts[0])
    manifest = json.loads((folder / "run.json").read_text())
    manifest["tables"]["results"] = rows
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
        small = store(Path(scratch) / "small", 200, False)
        start = {
            each: command(each, small, ["--by", "area", "--resamples", "99"])[0] for each in ("0.1.0", "now")
        }
        print(f"200 rows: {start['now']:.1f} s; the release {start['0.1.0']:.1f} s")
        for number, (name, options) in enumerate(list(DESIGNS.items())[: 3 if "--all" in sys.argv else 1]):
            folder = store(Path(scratch) / str(number), ROWS, "method" in options)
            old, before = command("0.1.0", folder, options)
            times, answers = zip(*(command("now", folder, options) for _ in range(2)), strict=True)
            numbers = ["median_a", "median_b", "difference", "ratio", "effect_size", "p_independent"]
            np.testing.assert_allclose(answers[0][numbers], before[numbers], rtol=1e-9)
            new = min(times)
            verdict, alone = (
                "met" if old >= TARGET * new else "MISSED",
                (old - start["0.1.0"]) / (new - start["now"]),
            )
            print(f"{name}: {new:.1f} s; the release {old:.1f} s, with the same {len(numbers)} numbers")
            ends = [each[["ratio_lo", "ratio_hi"]].to_numpy()[0].round(3) for each in (answers[0], before)]
            print(f"  The ratio's interval is {ends[0]}; the release's {ends[1]}")
            print(f"  {old / new:.1f} times as fast; target {TARGET}: {verdict}. Analysis: {alone:.0f} times")


if __name__ == "__main__":
    main()
