"""Whether a mark depends on where the points are."""

from dataclasses import replace
from functools import partial

import numpy as np

import pointstat as ps
from pointstat.analysis.report.code import envelope_code
from pointstat.analysis.report.drawing import draw_untitled
from pointstat.analysis.report.findings import (
    LEVEL,
    Finding,
    Picture,
    at_distances,
    p_text,
    passes,
    ranges_of,
    simulations_for,
)
from pointstat.analysis.report.records import describe_test
from pointstat.analysis.steps.mark_choice import has_types, is_size, unsuitability
from pointstat.analysis.steps.types import (
    pair_distances,
    quick_correction,
    types_finding,
)
from pointstat.common.errors import warn
from pointstat.patterns.marks import mark_column


def check_mark(pattern: ps.PointPattern, by: str) -> None:
    """Refuse a mark that cannot be tested, before any time is spent."""
    column = mark_column(pattern.marks, by)
    if not has_types(column) and not is_size(column):
        raise ValueError(f"The mark {by!r} cannot be tested: {unsuitability(column)}.")


def mark_structure(
    pattern: ps.PointPattern,
    by: str,
    step: float,
    rng: np.random.Generator,
    crop: str = "",
) -> Finding:
    """Test the mark `by`, at distances above the rounding `step`.

    `crop` is the code that cut `pattern` from the user's, if it is a part of that.
    """
    column = pattern.marks[by]
    known = pattern.with_marks(column.to_frame())[column.notna().to_numpy()]
    opening = f"marked = pattern{crop}\n"
    if len(known) < len(pattern):
        opening += f"marked = marked[marked.marks[{by!r}].notna().to_numpy()]\n"
        warn(f"{len(pattern) - len(known):,} points with no {by} are not in its test.")
    test_it = types_finding if has_types(column) else _sizes_finding
    finding = test_it(known, by, step, rng)
    return replace(finding, code=opening + finding.code)


def _sizes_finding(
    known: ps.PointPattern, by: str, step: float, rng: np.random.Generator
) -> Finding:
    n_sim, r = simulations_for(len(known), 199), pair_distances(known, step)
    summary = partial(ps.mark_correlation, by=by, correction=quick_correction(known))
    test = ps.envelope(known, summary, ps.RandomLabelling(), r, n_sim, LEVEL, rng=rng)
    explanation = (
        f"The marks were dealt again at random to the same locations, {n_sim} times. "
        "The envelope is one test of whether they depend on location."
    )
    caption = f"The mean product of {by} for two points r apart, relative to any two."
    caption += " Below the band, such neighbours have smaller values than by chance."
    code = (
        f"products = partial(ps.mark_correlation, by={by!r}, "
        f"correction={quick_correction(known)!r})\n"
    ) + envelope_code("marked", "products", "ps.RandomLabelling()", test)
    results, pictures = (
        {"mark": by} | describe_test(test),
        [Picture(partial(draw_untitled, test.plot), caption)],
    )
    brief, title = _in_words(test, by), f"The mark {by!r}"
    verdict = f"{brief[0].upper()}{brief[1:]} ({p_text(test)})."
    return Finding(
        "marks", title, verdict, results, explanation, pictures, (), code, brief
    )


def _in_words(test: ps.Envelope, by: str) -> str:
    sides, unit = {"smaller": test.below, "larger": test.above}, test.estimate.unit
    found = [
        f"{word} {by!r} than average "
        + at_distances(ranges_of(test.r, where)[:1], unit, test.r[-1])
        for word, where in sides.items()
        if where.any() and not passes(test)
    ]
    if not found:
        return f"a point's {by!r} shows no link with that of its neighbours"
    return f"neighbours have a {', and a '.join(found)}"
