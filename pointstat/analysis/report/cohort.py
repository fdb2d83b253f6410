"""A `CohortTest` as the findings of a report."""

from functools import partial

import pandas as pd

import pointstat as ps
from pointstat.analysis.report.findings import Finding, Picture, at_distances, number
from pointstat.common.errors import counted
from pointstat.common.messages import Code, Keyword, Message

_MOST_ROWS, _MOST_CURVES, _MOST_NAMED, _MOST_MATRICES = 20, 6, 3, 6
_TABLE = Code("the test's table", "pairs.csv")
_EXPECTED = {
    "space": "if the points were spread evenly over the window. Holes and uneven "
    "density raise that ratio",
    "cells": "if the types were dealt at random among the sample's own points",
}


def cohort_findings(test: ps.CohortTest) -> list[Finding]:
    """Return the design, the table of pairs, and the curves of the clearest."""
    table = test.table
    tested = table[table["p_value"].notna()]
    summarise = _pairs if len(test.types) > 1 else _effects
    findings = [_design(test), summarise(test, tested)]
    findings += [_curves(test, tested)] if len(tested) else []
    return findings + ([_untested(table)] if len(tested) < len(table) else [])


def _design(test: ps.CohortTest) -> Finding:
    design = test._design
    rows = pd.DataFrame({"code": design.codes, "subject": design.subjects})
    sizes = rows.groupby("code")["subject"].agg(subjects="nunique", samples="size")
    sizes.index = pd.Index([design.levels[at] for at in sizes.index], name="group")
    within = " within each subject" * design.is_paired
    expected = _EXPECTED[test.against]
    if test.against == "space" and len(test.types) > 1:
        advice = Keyword("against", "cells")
        expected += Message(" for every pair, and ", advice, " allows for them")
    return Finding(
        "design",
        "What was compared",
        f"The test is of {test._question()}.",
        explanation="At each distance r, the pairs of points within r are counted, and "
        "divided by the number expected " + expected + ". Above 1 the points "
        "lie together, and below 1 apart. The subject is the replicate: its samples "
        f"are pooled, and the p-value comes from permuting the groups{within}.",
        tables=[] if design.is_numeric else [sizes.reset_index()],
    )


def _effects(test: ps.CohortTest, tested: pd.DataFrame) -> Finding:
    """Compare the groups of a cohort with one type, and so no pairs of types."""
    variable, verdict = test._design.variable, "The groups could not be compared."
    for p_value in tested["p_value"]:
        verb = "differs" if p_value <= test.alpha else "does not clearly differ"
        verdict = f"The arrangement {verb} by {variable} (p = {number(p_value, 2)})."
    return Finding(
        "pairs",
        "Does the arrangement differ?",
        verdict,
        explanation="The effect is the change in the ratio, averaged over distances, "
        f"with its {100 * (1 - test.alpha):g}% interval from a mixed model. The "
        "p-value tests the whole curve.",
        tables=[test.contrasts.drop(columns=["first", "second"])] * len(tested),
    )


def _pairs(test: ps.CohortTest, tested: pd.DataFrame) -> Finding:
    design, side = test._design, min(2.6 + 0.22 * len(test.types), 10)
    groups = [None] if design.is_numeric else design.levels[1 : 1 + _MOST_MATRICES]
    pictures = [
        Picture(
            partial(test.plot, group=group),
            f"The effect {contrast}. The marks are for the test of {design.variable} "
            "as a whole.",
            (side + 1, side),
        )
        for group, contrast in zip(groups, test._contrasts, strict=False)
    ]
    shown = tested.drop(columns=["reason", "n_samples"]).head(_MOST_ROWS)
    # An effect means nothing without its contrast, and the last columns may be hidden.
    shown.insert(2, "contrast", shown.pop("contrast"))
    shown = shown.dropna(axis="columns", how="all")
    return Finding(
        "pairs",
        "Every pair of types",
        test._verdict(),
        explanation="The effect is the change in the ratio, averaged over distances, "
        f"with its {100 * (1 - test.alpha):g}% interval from a mixed model. Of several "
        "groups, it is that of the one most clearly apart from the baseline. The "
        "p-value tests the whole curve, and the adjusted one allows for the number of "
        "pairs. These have the smallest p-values; " + Message(_TABLE, " has them all."),
        tables=[shown] if len(shown) else [],
        pictures=pictures,
    )


def _curves(test: ps.CohortTest, tested: pd.DataFrame) -> Finding:
    found = tested[tested["adjusted_p"] <= test.alpha].head(_MOST_NAMED)
    best, has_types = tested.iloc[0], len(test.types) > 1

    def name(first: object, second: object) -> str:
        return f"{first} with {second}" if has_types else "The count of neighbours"

    verdict = " ".join(
        f"{name(row.first, row.second)} differs "
        + at_distances([(row.r_from, row.r_to)], test.unit, test.r[-1])
        + f" (adjusted p = {number(row.adjusted_p, 2)})" * has_types
        + "."
        for row in found.itertuples()
    ) or (
        f"The smallest p-value is {number(best['p_value'], 2)} before adjustment, for "
        f"{name(best['first'], best['second'])}."
        if has_types
        else "At no distance do the subjects' curves clearly differ."
    )
    pictures = [
        Picture(
            partial(test.plot_pair, row.first, row.second),
            f"{name(row.first, row.second)}, in {counted(row.n_subjects, 'subject')}.",
        )
        for row in tested.head(_MOST_CURVES).itertuples()
    ]
    return Finding(
        "curves",
        "The subjects' curves",
        verdict,
        explanation="Each thin line is a subject, and a thick one a group's weighted "
        "mean, before any adjustment. The shading shows where the curves differ, "
        f"allowing for the other distances{' but not the other pairs' * has_types}. "
        "Neighbours add up over distance, so a difference can outlast its cause.",
        pictures=pictures,
    )


def _untested(table: pd.DataFrame) -> Finding:
    rows = table.loc[table["p_value"].isna(), ["first", "second", "reason"]]
    return Finding(
        "untested",
        "Pairs that could not be tested",
        f"The reason is given for each of the {counted(len(rows), 'untested pair')}.",
        explanation="A sample counts for a pair only if it holds both types. These are "
        "the first; " + Message(_TABLE, " has them all."),
        tables=[rows.head(_MOST_ROWS)],
    )
