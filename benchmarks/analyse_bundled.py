"""Print the verdict, the model and the time of `analyse` for each bundled pattern.

    python benchmarks/analyse_bundled.py [NAME ...] [--reports DIR]

The time includes the marks, any dates and drawing the report, with loops compiled.
"""

import argparse
import statistics
import time
import warnings
from pathlib import Path

import pointstat as ps


def main() -> None:
    """Analyse each planar pattern with the seed 1."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--reports", type=Path, help="keep each report in this folder")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ps.PointstatWarning)
    names = arguments.names or ps.datasets.catalogue().index.drop("pyramidal")
    loaded = {name: ps.datasets.load(name) for name in names}
    patterns = {
        name: one
        for name, one in loaded.items()
        if isinstance(one, ps.PointPattern) and one.dim == 2
    }
    ps.analyse(ps.datasets.load("redwood"), rng=0).to_html()
    print("| pattern | points | trend | arrangement | model | fits | p | seconds |")
    print("|---" * 8 + "|")
    times, adequate = [], 0
    for name, pattern in patterns.items():
        began = time.perf_counter()
        found = ps.analyse(pattern, rng=1)
        page, results = found.to_html(), found.to_dict()
        times.append(time.perf_counter() - began)
        adequate += found.adequate
        trend = f"`{found.fit.trend.formula}`" if found.fit.trend else ""
        cells = [f"`{name}`", f"{len(pattern):,}", trend, found.arrangement]
        cells += [found.candidates["model"][0], "yes" if found.adequate else "no"]
        cells += [f"{results['fit']['p_value']:.2g}", f"{times[-1]:.1f}"]
        print("| " + " | ".join(cells) + " |", flush=True)
        if arguments.reports:
            arguments.reports.mkdir(exist_ok=True)
            (arguments.reports / f"{name}.html").write_text(page, "utf-8")
    median = statistics.median(times)
    print(f"\n{adequate} of {len(times)} fit. The median time is {median:.1f} s.")


if __name__ == "__main__":
    main()
