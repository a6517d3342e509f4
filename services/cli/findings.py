"""Define the commands that make something of a run: a report, statistics, a table or a recording."""

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

import tausweep
from tausweep.services.cli.application import Filters, app
from tausweep.services.terminal import print_line, print_text

Texts = Annotated[list[str] | None, Parameter(json_list=False)]


@app.command
def report(
    run: str,
    /,
    *,
    out: Path | None = None,
    where: Filters = None,
    by: Texts = None,
    order: Texts = None,
    correlate: Texts = None,
    value: str | None = None,
    join: Texts = None,
    figures: Path | None = None,
    format: Literal["pdf", "svg", "png"] = "pdf",
) -> None:
    """Write a run, finished or not, as one HTML page with its figures.

    Args:
        run: Read the run in this folder, or at this URI.
        out: Write the page to this file. The default is RUN/report.html.
        by: Set the estimates against this column, in place of the area and conditions. It may be repeated.
        order: Put the groups in this order, as in V1,V4,MT. Any others follow.
        correlate: Draw the estimate against this column. It may be repeated.
        value: Draw this column against those of --correlate. The default is the main estimate.
        join: Add the columns of this run, or this CSV or Parquet table, for --correlate.
        figures: Also save each figure in this folder.
        format: Save the figures of --figures in this format.
    """
    place = tausweep.report(
        run,
        out,
        where=where,
        by=by or (),
        order=order or (),
        correlate=correlate or (),
        value=value,
        join=join or (),
        figures=figures,
        format=format,
    )
    print_line(f"Report in {place}" + (f", and figures in {figures}" if figures else ""))


@app.command
def compare(
    *runs: str,
    value: Texts = None,
    by: Texts = None,
    order: Texts = None,
    paired: Annotated[bool | None, Parameter(negative="--unpaired")] = None,
    split: Texts = None,
    correlate: Texts = None,
    pearson: bool = False,
    on: Texts = None,
    where: Filters = None,
    within: Texts = None,
    across: Texts = None,
    nest: Texts = None,
    table: str = "results",
    join: Texts = None,
    resamples: int = 4999,
    seed: int = 0,
    profiles: Annotated[bool, Parameter(negative="--no-profiles")] = True,
    out: Path | None = None,
    figure: Path | None = None,
) -> None:
    """Test estimates between areas, conditions or runs, or against other columns.

    Give one of --by, --split, --correlate and --on. An option that names a column may be repeated.

    Args:
        runs: Read these runs, or tables of estimates. Those of the same units are joined, and others stacked.
        value: Test this column, or log(COLUMN). The default is the main estimates.
        by: Compare every two values of this column. The default is the areas and conditions, or the runs.
        order: Test whether the value rises along these groups of --by, such as V1,V4,PFC.
        paired: Test in pairs, or not. By default, groups that hold the same units or sessions are paired.
        split: Compare the rows above and below the median of this column.
        correlate: Correlate with this column.
        pearson: Use Pearson's correlation, and not Spearman's.
        on: Regress on this term: a, log(a), a:b or a*b. Animals and sessions get random intercepts.
        within: Analyse each value of this column apart.
        across: Pool over this condition or grid key.
        nest: Nest the rows in this column, widest level first. The default is session, or 5 or more animals.
        table: Take this table of the first run.
        join: Add the columns of this CSV or Parquet table of sessions, units, trials or conditions.
        resamples: This is accepted for older scripts. It has no effect, since no test is random.
        seed: This too is accepted, and has no effect.
        profiles: Pool the likelihood profiles of tau1_ms where there are any, or test the estimates alone.
        out: Save all columns of the answer in this .csv, .xlsx or .parquet file.
        figure: Draw each effect at every setting, or a correlation's scatter, as a .pdf, .svg or .png file.
    """
    from tausweep.services.cli.comparison import check_out_file, save_comparison, show_comparison

    if out:
        check_out_file(out, [*(join or []), *runs])
    answers = tausweep.compare(
        *runs,
        value=value or (),
        by=by or (),
        order=order or (),
        paired=paired,
        split=split or (),
        correlate=correlate or (),
        pearson=pearson,
        on=on or (),
        where=where,
        within=within or (),
        across=across or (),
        nest=nest,
        table=table,
        join=join or (),
        resamples=resamples,
        seed=seed,
        profiles=profiles,
        figure=figure,
    )
    if out:
        save_comparison(answers, out)
    show_comparison(answers)


@app.command
def distributions(
    run: str,
    /,
    *,
    by: Texts = None,
    per_unit: bool = False,
    where: Filters = None,
    across: Texts = None,
    nest: Texts = None,
    join: Texts = None,
    out: Path | None = None,
) -> None:
    """Estimate each group's typical timescale and its spread, from the likelihood profiles of its neurons.

    Args:
        run: Read the run in this folder, or at this URI.
        by: Make a group of each value of this column. It may be repeated.
        per_unit: Give each neuron's timescale, shrunken towards its group's. Never test these values.
        across: Pool over this condition or grid key.
        nest: Nest the rows in this column, widest level first. The default is session, or 5 or more animals.
        join: Add the columns of this CSV or Parquet table of sessions or units.
        out: Save all columns of the answer in this .csv, .xlsx or .parquet file.
    """
    from tausweep.services.cli.comparison import check_out_file, save_comparison, show_distributions

    if out:
        check_out_file(out, join or [])
    answers = tausweep.distributions(
        run, by or (), per_unit=per_unit, where=where, across=across or (), nest=nest, join=join or ()
    )
    if out:
        save_comparison(answers, out)
    show_distributions(answers)


@app.command
def methods(run: str, /, *, tests: Texts = None, out: Path | None = None) -> None:
    """Print a methods paragraph for a run, with its references.

    Args:
        run: Read the run in this folder, or at this URI.
        tests: Also describe the tests in this file, which `compare --out` wrote. It may be repeated.
        out: Write the text to this file instead.
    """
    from tausweep.services.user_files import write_file

    text = tausweep.methods(run, tests or ()) + "\n"
    if out:
        print_line(f"Methods in {write_file(out.expanduser(), text.encode())}")
    else:
        print_text(text)


@app.command
def export(
    run: str, out: Path, /, *, table: str | None = None, where: Filters = None, drop_empty: bool = False
) -> None:
    """Write a run's estimates as a table with a dictionary of its columns, or its spikes as recordings.

    Args:
        run: Read the run in this folder, or at this URI.
        out: Write the table to this .csv or .xlsx file. A new or empty folder gets the saved spikes of a
            spiking run instead, and the [data] that reads them is printed.
        table: Write this table. The default is results.
        drop_empty: Leave out the columns in which no row has a value.
    """
    from tausweep.services.exporting.api import dictionary_path, is_table_file
    from tausweep.sweeps.core.errors import counted

    opened = tausweep.open(run)
    rows = tausweep.export(opened, out, table=table, where=where, drop_empty=drop_empty)
    if not is_table_file(out):
        _print_data_table(out, len(rows))
        return
    place = dictionary_path(out) if out.suffix.lower() == ".csv" else 'its sheet "columns"'
    print_line(f"{counted(len(rows), 'row')} in {out}, and what the columns mean in {place}")
    if opened.state != "complete":
        print_line("This run is not finished, so these are only the rows that it had stored.")


def _print_data_table(folder: Path, sessions: int) -> None:
    """Print the `[data]` that reads the recordings in a folder."""
    import glob
    import json

    print_text(f"# {sessions} sessions, which sessions.csv lists.\n[data]\n")
    for key, name in ("path", "spikes"), ("units", "units"):
        pattern = f"{glob.escape(folder.expanduser().resolve().as_posix())}/*/{name}.parquet"
        print_line(f"{key} = {json.dumps(pattern, ensure_ascii=False)}")
    print_text('time_unit = "s"\nwindow_ms = [0, 1000]\nbin_ms = 10\n')
    print_line("infer_spans = false  # A neuron that falls silent is still recorded.")
