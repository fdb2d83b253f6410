"""Types: how each lies, and whether they are independent or labelled at random.

The two are different questions. Two regular layers laid over each other at random are
independent, yet their labels are far from random: like never lies beside like.
"""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

import pointstat as ps
from pointstat.analysis.arrangement import arrangement_in_words, arrangement_of
from pointstat.analysis.bench import Bench
from pointstat.analysis.report.code import crop_code, envelope_code
from pointstat.analysis.report.drawing import draw_untitled, map_picture
from pointstat.analysis.report.findings import (
    LEVEL,
    Finding,
    Picture,
    captioned,
    length,
    p_text,
    passes,
)
from pointstat.analysis.report.records import describe_test, plain
from pointstat.analysis.steps.parts import inner_box
from pointstat.analysis.steps.type_pairs import (
    departing_pairs,
    pairs_in_words,
    pairs_picture,
)
from pointstat.analysis.trend_choice import choose_trend
from pointstat.common.errors import collected_warnings, counted, listed
from pointstat.summaries.base.summary import default_reach

_DISTANCES, _NEIGHBOURS, _N_SIM = 16, 40, 99
_MOST_ALONE, _FEWEST_ALONE = 6, 15
_MOST_FOR_EXACT_WEIGHTS = 2000
_CASE = re.compile(r"(?i)case|ill|disease[d]?|dead|positive|1|true")
_RARE = 0.2
_ON_A_TREND = " on a trend"
_SHARED = "the types tend to share the same places"
_INDEPENDENT = "the types appear independent of each other"
_NEARLY = "the types are nearly independent of each other"
_EACH = {
    "random": "each by itself looks randomly placed",
    "regular": "each by itself is regularly spaced",
    "clustered": "each by itself is clustered",
}
_HOW_ALONE = "Each type is tested by itself, allowing for its own trend. "
_HOW_SHIFTED = (
    "Independence asks whether the types, each arranged in its own way, ignore each "
    "other: each is shifted as a whole, in the largest box that the window holds. It "
    "suits species or layers, and a habitat that they share will pass for attraction. "
)
_HOW_LABELLED = (
    "Random labelling asks whether labels were dealt by chance to points that were "
    "there already. It suits cases and controls, and fails if any type is arranged "
    "unlike the whole."
)


class Part(NamedTuple):
    """What one question adds to the finding."""

    words: str
    results: dict[str, object]
    pictures: list[Picture]
    code: str = ""
    brief: str = ""
    tables: tuple[pd.DataFrame, ...] = ()


def pair_distances(pattern: ps.PointPattern, step: float) -> np.ndarray:
    """Return a few distances, above the rounding step."""
    reach = max(default_reach(pattern, _NEIGHBOURS), 3 * step)
    return np.linspace(max(reach / _DISTANCES, 1.001 * step), reach, _DISTANCES)


def quick_correction(pattern: ps.PointPattern) -> str:
    """Name the edge correction: a quicker one for many points in a polygon."""
    is_polygon = isinstance(pattern.window.as_box() or pattern.window, ps.Polygon)
    is_slow = is_polygon and len(pattern) > _MOST_FOR_EXACT_WEIGHTS
    return "translation" if is_slow else "isotropic"


def types_finding(
    pattern: ps.PointPattern, by: str, step: float, rng: np.random.Generator
) -> Finding:
    """Describe the types that the mark `by` holds. Its code calls them `marked`."""
    r = pair_distances(pattern, step)
    counts = pattern.marks[by].value_counts()
    # Cases arise among the controls' own places, so they are never independent of them.
    has_cases = _case(counts[counts > 0]) is not None
    with collected_warnings():
        alone = _each_alone(pattern, by, rng)
        shifts = Part("", {}, []) if has_cases else _independence(pattern, by, r, rng)
        labels, mix = _labelling(pattern, by, r, rng), _composition(pattern, by, rng)
    parts = alone, shifts, labels, mix
    verdict = "\n".join(part.words for part in parts if part.words)
    results = {"mark": by} | {k: v for part in parts for k, v in part.results.items()}
    pictures = [picture for part in parts for picture in part.pictures]
    code = "\n".join(part.code for part in parts if part.code)
    brief = _in_brief(alone.brief, shifts.brief, labels.brief, mix.brief)
    brief = f"going by {by!r}, " * (by != "type") + brief
    explanation = _HOW_ALONE + _HOW_SHIFTED * bool(shifts.words) + _HOW_LABELLED
    title, tables = f"The mark {by!r}", alone.tables
    return Finding(
        "marks", title, verdict, results, explanation, pictures, tables, code, brief
    )


def _in_brief(alone: str, shifts: str, labels: str, mix: str) -> str:
    """Keep the two answers that say most. Cases have one, that of their risk."""
    if not shifts:
        return mix or labels
    are_unrelated = shifts in (_INDEPENDENT, _NEARLY)
    # Types that cluster by themselves make the mix vary, independent or not.
    if alone and shifts != _SHARED and (not mix or are_unrelated):
        return f"{shifts}, and {alone}"
    if mix:
        link = "though" if are_unrelated else "and"
        return f"{shifts}, {'but' if shifts == _SHARED else link} {mix}"
    return f"{shifts}, and {labels.removeprefix('the types ')}"


def _each_alone(pattern: ps.PointPattern, by: str, rng: np.random.Generator) -> Part:
    groups = sorted(pattern.split(by).items(), key=lambda item: -len(item[1]))
    found: dict[str, str] = {}
    rows, tested = [], []
    for place, (name, points) in enumerate(groups):
        words = "too few to test"
        if len(np.unique(points.points, axis=0)) >= _FEWEST_ALONE:
            words = f"not tested: only the {_MOST_ALONE} commonest are"
            if place < _MOST_ALONE:
                found[str(name)], words = _alone(points.with_marks(None), rng)
                tested.append(plain(name))
        rows.append((str(name), len(points), words))
    table = pd.DataFrame(rows, columns=["type", "points", "by itself"])
    table = captioned(table, "Each type alone")
    if not found:
        return Part("", {"arrangements": found}, [], tables=(table,))
    by_state = {
        state: [repr(n) for n in found if found[n] == state] for state in found.values()
    }
    clauses = [
        f"{listed(names)} {'are each' if len(names) > 1 else 'is'} "
        + state.replace(_ON_A_TREND, ", allowing for a trend")
        for state, names in by_state.items()
    ]
    if left := len(groups) - len(found):
        clauses.append(f"{counted(left, 'rarer type')} went untested")
    words = f"Taking each type alone, {'; '.join(clauses)}."
    code = (
        f"each = marked.split({by!r})\n"
        f"[ps.analyse(each[name].with_marks(None)).arrangement for name in {tested!r}]"
    )
    first, *others = {state.removesuffix(_ON_A_TREND) for state in found.values()}
    brief = "" if others or left else _EACH.get(first, "")
    if others and len(groups) == 2:
        (a, one), (b, other) = (
            (n, s.removesuffix(_ON_A_TREND)) for n, s in found.items()
        )
        brief = f"by itself {a!r} is {one} and {b!r} {other}"
    return Part(words, {"arrangements": found}, [], code, brief, (table,))


def _alone(points: ps.PointPattern, rng: np.random.Generator) -> tuple[str, str]:
    """Return one type's arrangement as a name, and with its distances."""
    trend = choose_trend(points, rng).fitted
    found = arrangement_of(Bench(points, trend, _N_SIM), rng)
    words = arrangement_in_words(found, points.unit) or "random"
    if trend is None:
        return found.name, words
    return found.name + _ON_A_TREND, f"uneven in density; beyond that, {words}"


def _cross_l(pattern: ps.PointPattern, r: np.ndarray, by: str) -> ps.Summary:
    """Return L between different types. A shift cuts a type's own pairs apart."""
    pairs = ps.all_type_pairs(pattern, r, function="L", correction="periodic", by=by)
    is_own = np.eye(len(pairs.types), dtype=bool)[..., None]
    return replace(pairs, values=np.where(is_own, np.nan, pairs.values))


def _independence(
    pattern: ps.PointPattern, by: str, r: np.ndarray, rng: np.random.Generator
) -> Part:
    boxed = inner_box(pattern)
    counts = pd.Series([]) if boxed is None else boxed.marks[by].value_counts()
    if boxed is None or (counts >= _FEWEST_ALONE).sum() < 2:
        return Part("", {"independence": None}, [])
    r = r * min(1, boxed.window.sides.min() / 4 / r[-1])
    summary, null = partial(_cross_l, by=by), ps.RandomShift(by)
    test = ps.envelope(boxed, summary, null, r, 2 * _N_SIM + 1, LEVEL, rng=rng)
    results: dict[str, object] = {"independence": describe_test(test)}
    pictures = [pairs_picture(test, "if the types were independent", pattern.dim)]
    code = _shift_code(pattern, boxed, by, test)
    pairs, unit = departing_pairs(test, pattern.dim), pattern.unit
    if passes(test) or not pairs:
        words = f"The types appear independent of each other ({p_text(test)})."
        brief = _INDEPENDENT
        return Part(words, results, pictures, code, brief)
    # Points that have a size cannot overlap, whatever else they do.
    room = test.r[test.below.any(axis=(0, 1))].max(initial=0)
    if not test.above.any() and room < boxed.intensity() ** (-1 / boxed.dim) / 2:
        brief = _NEARLY
        words = (
            f"{brief.capitalize()}: they only keep apart within "
            f"{length(max(pair.r for pair in pairs), unit, 2)} ({p_text(test)})."
        )
        return Part(words, results, pictures, code, brief)
    words = f"The types are not independent ({p_text(test)}): "
    words += f"{pairs_in_words(pairs, unit)}."
    if test.above.any():
        words += " A shared habitat is enough to bring types together."
    brief = f"the types {pairs[0].names} tend to "
    brief += "lie together" if pairs[0].ratio > 1 else "keep apart"
    count = int((counts > 0).sum())
    if not test.below.any() and len(pairs) == count * (count - 1) // 2:
        brief = _SHARED
    return Part(words, results, pictures, code, brief)


def _shift_code(
    pattern: ps.PointPattern, boxed: ps.PointPattern, by: str, test: ps.Envelope
) -> str:
    """Write the test of independence, which leaves out each type's own pairs."""
    return (
        f"part = marked{crop_code(boxed, pattern)}\n"
        f"types = list(part.marks[{by!r}].dropna().unique())\n"
        f"cross = [partial(ps.l_function, between=(a, b), by={by!r}, "
        "correction='periodic') for k, a in enumerate(types) for b in types[:k]]\n"
        + envelope_code("part", "cross", f"ps.RandomShift({by!r})", test)
    )


def _labelling(
    pattern: ps.PointPattern, by: str, r: np.ndarray, rng: np.random.Generator
) -> Part:
    correction = quick_correction(pattern)
    summary = partial(ps.all_type_pairs, function="L", by=by, correction=correction)
    n_sim = 2 * _N_SIM + 1 if len(pattern) <= _MOST_FOR_EXACT_WEIGHTS else _N_SIM
    test = ps.envelope(pattern, summary, ps.RandomLabelling(), r, n_sim, LEVEL, rng=rng)
    how = "look as if" if passes(test) else "are not"
    words = f"Among neighbours, the labels {how} dealt at random ({p_text(test)})."
    code = (
        f"pairs = partial(ps.all_type_pairs, function='L', by={by!r}, "
        f"correction={correction!r})\n"
    ) + envelope_code("marked", "pairs", "ps.RandomLabelling()", test)
    pictures = [pairs_picture(test, "if labels were dealt at random", pattern.dim)]
    brief = f"the types {'look' if passes(test) else 'are not'} mixed at random"
    return Part(words, describe_test(test), pictures, code, brief)


def _composition(pattern: ps.PointPattern, by: str, rng: np.random.Generator) -> Part:
    """Map the risk of cases among controls, and types that keep to their own parts."""
    counts = pattern.marks[by].value_counts()
    counts = counts[counts > 0]
    if pattern.dim != 2 or counts.min() < 2:
        return Part("", {}, [])
    if (case := _case(counts)) is not None:
        risk = ps.relative_risk(pattern, case, by=by, n_sim=2 * _N_SIM + 1, rng=rng)
        state = "varies" if risk.p_value <= LEVEL else "does not clearly vary"
        name = repr(str(case))
        brief = f"the share of {name} {state} from place to place"
        words = f"Taking {name} as the cases, their share {state} from place to place"
        words += f" ({p_text(risk)})."
        caption = f"The risk of {name}, relative to that in the whole window."
        if risk.p_value > LEVEL:
            caption += " Chance alone could give these highs and lows."
        picture = map_picture(
            partial(draw_untitled, risk.plot), caption, pattern.window
        )
        code = (
            f"ps.relative_risk(marked, {plain(case)!r}, by={by!r}, "
            f"n_sim={2 * _N_SIM + 1})"
        )
        found = {"case": case, "p_value": risk.p_value}
        return Part(words, {"risk": found}, [picture], code, brief)
    test = ps.segregation_test(pattern, by=by, n_sim=_N_SIM, rng=rng)
    results: dict[str, object] = {"segregation": {"p_value": test.p_value}}
    code = f"ps.segregation_test(marked, by={by!r}, n_sim={_N_SIM})"
    if test.p_value > LEVEL:
        words = f"Across the window, their mix does not clearly vary ({p_text(test)})."
        return Part(words, results, [], code)
    words = f"Across the window, the mix of types varies ({p_text(test)})."
    picture = map_picture(test.plot, "How the mix of types varies.", pattern.window)
    brief = "the mix of types varies from place to place"
    return Part(words, results, [picture], code, brief)


def _case(counts: pd.Series) -> Hashable | None:
    """Name the cases, if there are two types and one is called so or is rare."""
    if len(counts) != 2:
        return None
    named = [name for name in counts.index if _CASE.fullmatch(str(name))]
    is_rare = counts.min() < _RARE * counts.sum()
    return named[0] if named else counts.idxmin() if is_rare else None
