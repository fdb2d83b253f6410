"""The command ``cohort``."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import Any

import pointstat as ps
from pointstat.analysis.report import records
from pointstat.cli import sources
from pointstat.cli.wording import flag_wording, tell
from pointstat.common.errors import collected_warnings
from pointstat.common.messages import reworded
from pointstat.io.parsing.errors import refuse_options
from pointstat.io.parsing.text import write_atomically
from pointstat.io.saving import table_as_csv

_READING = (
    *("sample", "table", "columns", "unit", "crs", "project", "drop_invalid"),
    *("encoding", "decimal", "layer", "pixel_size", "repair"),
)
_TIMING = ("time", "period", "time_unit", "date_format")
_TESTING = (
    *("group", "subject", "by", "r_max", "adjust_for", "against", "baseline"),
    *("correction", "alpha", "n_sim"),
)


def compare_groups(arguments: Namespace) -> None:
    """Test every pair of types, and write the report and the table."""
    from pointstat.analysis.report.cohort import cohort_findings
    from pointstat.analysis.report.page import render

    folder, wording = Path(arguments.out).expanduser(), flag_wording(arguments)
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. Name a folder with --out.")
    with collected_warnings() as doubts:
        cohort, options = _load(arguments), _flags(arguments, _TESTING)
        test = ps.cohort_test(cohort, **options, rng=arguments.seed)
    notes = [reworded(note, wording) for note in dict.fromkeys(doubts)]
    findings = [finding.reworded(wording) for finding in cohort_findings(test)]
    lead, table = [finding.verdict for finding in findings], test.table
    folder.mkdir(parents=True, exist_ok=True)
    write_atomically(folder / "pairs.csv", table_as_csv(table))
    title = Path(arguments.source).name
    page = render(title, lead, findings, notes, arguments.seed, test.unit)
    write_atomically(folder / "report.html", page)
    for note in notes:
        tell(f"note: {note}")
    if arguments.format == "text":
        print(*lead, sep="\n")
        print(f"The report is {folder / 'report.html'}, with pairs.csv beside it.")
    else:
        as_text = table_as_csv if arguments.format == "csv" else records.as_json
        print(as_text(table), end="")


def _flags(arguments: Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in names}


def _load(arguments: Namespace) -> ps.Cohort:
    source, options = arguments.source, _flags(arguments, _READING)
    refuse_options("a cohort", **_flags(arguments, _TIMING))
    is_bundled = sources.is_bundled(source) and not Path(source).is_dir()
    if not (is_bundled or sources._is_saved(source)):
        return ps.read_cohort(source, window=sources._window(arguments), **options)
    refuse_options(f"{source}, which is no table", window=arguments.window, **options)
    cohort = ps.datasets.load(source) if is_bundled else ps.load(source)
    if not isinstance(cohort, ps.Cohort):
        raise ValueError(f"{source} holds a {type(cohort).__name__}, not a cohort.")
    return cohort
