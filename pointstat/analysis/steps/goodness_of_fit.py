"""The chosen model, and the one test of whether it fits."""

from __future__ import annotations

import numpy as np
import pandas as pd

import pointstat as ps
from pointstat.analysis.candidates.choice import Choice, candidates_table
from pointstat.analysis.report import records
from pointstat.analysis.report.advice import first_sentence
from pointstat.analysis.report.drawing import beside_simulations, envelope_pictures
from pointstat.analysis.report.estimates import estimates_with_units
from pointstat.analysis.report.findings import (
    Finding,
    captioned,
    length,
    outwardness,
    p_text,
    passes,
    plain_unit,
    relative,
)
from pointstat.analysis.report.words import Setting, in_words, without_sizes
from pointstat.common.errors import listed
from pointstat.inference.signature.recording import Recording

_SIMULATIONS_SHOWN = 3
# G and F lie between 0 and 1, so bands this wide exclude little.
_LOOSE_BAND = 0.7
_SCALED = "; these lengths hold at the mean density, and shrink where it is higher"
_SAME_TEST = "For independent points, the test of randomness is the test of the fit."
_HOW_CHOSEN = (
    "Each candidate was fitted and simulated a few times, and the leaders more often. "
    "Its misfit is how far the data's L, g, G and F lie from those simulations at "
    "worst, in standard deviations. It comes near if its own simulations often lie as "
    "far out, which is about 3. Richer models were tried only while none came near. "
    "The simplest that did was chosen, or failing that the nearest."
)
_MISFITS = {
    "L": "points have {relative} neighbours within {where} than in the model",
    "g": "there are {relative} pairs about {where} apart than in the model",
    "G": "{data:.0%} of the points have a neighbour within {where}, against "
    "{model:.0%} in the model",
    "F": "{data:.0%} of the space is within {where} of a point, against {model:.0%} "
    "in the model",
    "alignment": "there are {relative} neighbours in straight lines than in the model",
    "peak": "the points fall into rows or a grid, roughly {where} apart, {more} than "
    "in the model",
}
_HOW_TESTED = (
    "Only the chosen model was tested, once, on {} new simulations. The test joins L, "
    "g, G and F with two summaries that took no part in fitting or choosing: how often "
    "neighbours line up, and how periodic the pattern is. Since the model has seen "
    "these data the test is lenient: a pass shows that the model describes them, not "
    "how they arose."
)


def model_finding(
    choice: Choice, fit: ps.Fit, fits: bool, rng: np.random.Generator
) -> Finding:
    """Report the model: `fit` is the chosen one, for all the points."""
    attempt, pattern = choice.attempt, fit.pattern
    assert attempt.fit is not None
    name, lead = attempt.recipe.name, "The model" if fits else "The nearest model"
    opening = "they can be modelled as" if fits else "the nearest model has"
    if vague := choice.vague:
        verdict = (
            f"{lead} is {name}, but the data hardly determine its {listed(vague)}, so "
            "no sizes are given."
        )
        brief = (
            f"{opening} {without_sizes(fit.base)}, but the data cannot fix the sizes"
        )
    else:
        step = Recording.of(attempt.fit.pattern).step
        setting = Setting(len(pattern), pattern.unit, step)
        where = _SCALED * (fit.settings.kind == "scaling")
        verdict = f"{lead} ({name}) has {in_words(fit.base, setting)}{where}."
        brief = f"{opening} {in_words(fit.base, setting._replace(brief=True))}{where}"
    table = candidates_table(choice).drop(columns="fit")
    results = records.describe_fit(fit, choice.intervals) | {"candidates": table}
    tables = [estimates_with_units(fit, choice.intervals)]
    explanation = "Here are the data beside three simulations of the model."
    if isinstance(getattr(fit.base, "model", fit.base), ps.LevyCox) and not vague:
        explanation += " A cluster's width is that of the part with half its points."
    if len(table) > 1:
        tables += _candidates_and_doubts(table, pattern.unit)
        explanation += f" {_HOW_CHOSEN}"
    captions = [f"Simulation {k + 1}." for k in range(_SIMULATIONS_SHOWN)]
    pictures = beside_simulations(attempt.fit, captions, rng)
    return Finding(
        "model",
        "Which model?",
        verdict,
        results,
        explanation,
        pictures,
        tables,
        "",
        brief,
    )


def _candidates_and_doubts(table: pd.DataFrame, unit: str | None) -> list[pd.DataFrame]:
    """Give the doubts a table of their own, since a phone has no room beside the rest.

    Only a doubt's first sentence is shown: what follows is advice to a caller of `fit`.
    The results keep all of it.
    """
    doubts = table[["model"]].assign(doubt=table["doubt"].map(first_sentence))
    doubts = doubts[doubts["doubt"] != ""].drop_duplicates()
    scaled = f", in units of {unit}" * (plain_unit(unit)[0] != 1)
    tables = {
        "The models that were tried": table.drop(columns="doubt"),
        f"Doubts about those fits{scaled}": doubts,
    }
    return [captioned(one, caption) for caption, one in tables.items() if len(one)]


def goodness_of_fit(
    test: ps.Envelope, pattern: ps.PointPattern, was_chosen: bool
) -> Finding:
    """Report the test, and how large the misfit is.

    Unless the model `was_chosen` among candidates, this is the test of randomness.
    """
    fits, size = passes(test), misfit(test, pattern)
    verdict = f"It fits ({p_text(test)}{'; the test is lenient' * was_chosen})."
    brief = "simulations of that model look like the data"
    if not fits:
        brief = f"that model does not fit: {size['words']}"
        verdict = f"It does not fit ({p_text(test)}): {size['words']}."
    elif was_chosen and _widest_share(test) > _LOOSE_BAND:
        brief = (
            "that model is not ruled out, but it varies too widely to be tested well"
        )
        verdict = (
            f"It is not rejected ({p_text(test)}), but that says little: its "
            "simulations vary so widely that few patterns would be."
        )
    results = {"fits": fits, "misfit": size} | records.describe_test(test)
    outside = [p.estimate.name for p in test.parts if (p.above | p.below).any()]
    shown = {"L", "g"} if was_chosen else set()
    pictures = envelope_pictures(test, {*shown, "G", "F", *outside}, "in the model")
    explanation = _HOW_TESTED.format(test.n_sim) if was_chosen else _SAME_TEST
    return Finding(
        "fit",
        "Does it fit?",
        verdict,
        results,
        explanation,
        pictures,
        code="analysis.test(fit)",
        brief=brief,
    )


def _widest_share(test: ps.Envelope) -> float:
    """Return the width of the bands of G and F: the narrower, where it is widest."""
    shares = [part for part in test.parts if part.estimate.name in ("G", "F")]
    return min((float(np.max(one.upper - one.lower)) for one in shares), default=0)


def misfit(test: ps.Envelope, pattern: ps.PointPattern) -> dict[str, object]:
    """Describe the value that lies furthest out, as a share of the band's width."""
    worst = [(np.nanmax(_outwardness(part)), part) for part in test.parts]
    part = max(worst, key=lambda pair: pair[0])[1]
    at, name = int(np.nanargmax(_outwardness(part))), part.estimate.name
    data, model, r = (
        float(part.observed[at]),
        float(part.central[at]),
        float(part.r[at]),
    )
    where = length(r, pattern.unit, 2)
    if name == "peak":
        # Rows also make waves of a half or a third of their spacing, but none longer.
        is_out = part.above if data > model else part.below
        where = length(part.r[is_out].max(initial=r), pattern.unit, 1)
    if name == "L":
        data, model = data**pattern.dim, model**pattern.dim
    words = _MISFITS[name].format(
        data=data,
        model=model,
        where=where,
        relative=relative(data / max(model, 1e-300)),
        more="more" if data > model else "less",
    )
    values = {"data": float(part.observed[at]), "model": float(part.central[at])}
    return {"summary": name, "distance": r, **values, "words": words}


def _outwardness(part: ps.Envelope) -> np.ndarray:
    return np.abs(outwardness(part)) * np.where(part.above | part.below, 1, 0.5)
