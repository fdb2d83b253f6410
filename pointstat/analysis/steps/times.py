"""Whether events that are close in space are close in time."""

import re
from functools import partial

import numpy as np
import pandas as pd

import pointstat as ps
from pointstat.analysis.report.advice import first_sentence
from pointstat.analysis.report.drawing import draw_untitled
from pointstat.analysis.report.findings import (
    LEVEL,
    Finding,
    Picture,
    length,
    number,
    outwardness,
    p_text,
    passes,
    relative,
    simulations_for,
)
from pointstat.analysis.report.records import describe_test
from pointstat.common.errors import collected_warnings, warn
from pointstat.common.messages import (
    Code,
    Keyword,
    Message,
    message_of,
)
from pointstat.inference.signature.recording import Recording
from pointstat.summaries.base.summary import default_reach

_DATE_NAME = re.compile(r"(.*[\W_])?(date|datetime|time|timestamp)", re.IGNORECASE)
_DATE = re.compile(
    r"\d{4}[-/]\d\d?[-/]\d\d?\b|\d\d?[-/.]\d\d?[-/.]\d{4}\b|\d{4}-\d\d-\d\dT"
)


def find_events(
    data: ps.PointPattern | ps.SpaceTimePattern,
) -> ps.SpaceTimePattern | None:
    """Return the data as events, if they have times or one mark that holds dates."""
    if isinstance(data, ps.SpaceTimePattern):
        return data
    names, dates = _time_marks(data.marks)
    if len(dates) != 1:
        if names:
            text = f"Times were not used. To use {' or '.join(map(repr, names))}, "
            warn(Message(text, _advice("name it with ", Keyword("time")), "."))
        return None
    try:
        with collected_warnings():
            times = data.marks[dates[0]]
            events = ps.SpaceTimePattern(
                data.points, times, data.window, unit=data.unit
            )
    except ValueError as error:
        reason = first_sentence(message_of(error))
        text = f"The mark {dates[0]!r} was not used as dates. {reason} To use it, "
        warn(Message(text, _advice("name it with ", Keyword("time")), "."))
        return None
    text = (
        f"The mark {dates[0]!r} was taken as the events' dates, watched from "
        f"{events._span()}. To change that, "
    )
    advice = _advice("give ", Keyword("time"), " and ", Keyword("period"))
    warn(Message(text, advice, "."))
    return events


def _advice(*flags: str | Keyword) -> Code:
    """Say how to give times: `analyse` has no keyword for it, but the command has."""
    return Code("analyse a ps.SpaceTimePattern", Message(*flags))


def _time_marks(marks: pd.DataFrame) -> tuple[list[str], list[str]]:
    """Name the marks that may be times, and those of them that are not numbers."""
    names = [
        name for name in marks if _DATE_NAME.fullmatch(name) or _has_dates(marks[name])
    ]
    return names, [name for name in names if marks[name].dtype.kind not in "iufb"]


def events_code(data: ps.PointPattern | ps.SpaceTimePattern, crop: str) -> str:
    """Write the lines that make what `find_events` found, and then `crop` it."""
    lines = f"events = events{crop}\n" * bool(crop)
    if isinstance(data, ps.SpaceTimePattern):
        return lines
    return (
        f"dates = pattern.marks[{_time_marks(data.marks)[1][0]!r}]\n"
        "events = ps.SpaceTimePattern(pattern.points, dates, pattern.window, "
        f"unit=pattern.unit)\n{lines}"
    )


def _has_dates(column: pd.Series) -> bool:
    first = column.dropna().head(20)
    return len(first) > 0 and all(_DATE.match(str(cell)) for cell in first)


def interaction(
    events: ps.SpaceTimePattern, rng: np.random.Generator, opening: str = ""
) -> Finding:
    """Test for space-time interaction by shuffling the times.

    `opening` is the code that makes the events.
    """
    places = events.spatial()
    reach = float(f"{default_reach(places, 100):.3g}")
    n_sim = simulations_for(len(events), 199)
    test = ps.interaction_test(events, r_max=reach, n_sim=n_sim, alpha=LEVEL, rng=rng)
    evidence = f"(times shuffled, {p_text(test)})"
    interacts = not passes(test)
    verdict = f"Where events happen seems independent of when {evidence}."
    brief = "where events happen seems unrelated to when"
    if interacts:
        verdict = f"Where and when events happen are linked {evidence}."
        brief = "where events happen is linked to when"
    if interacts and test.above.any():
        verdict += _clearest_excess(test, events)
        brief = "events close in place tend to be close in time"
    caption = (
        "Pairs within each distance and time of each other, as a multiple of their "
        "number by chance. Triangles mark where that is beyond chance."
    )
    pictures = [
        Picture(partial(events.plot_counts, None), "Events over time."),
        Picture(partial(draw_untitled, test.plot), caption, (4.2, 3.2)),
    ]
    explanation = (
        f"The times were shuffled among the same locations {n_sim} times. That keeps "
        "hot spots and seasons, so neither is mistaken for a link between place and "
        "time."
    )
    code = f"{opening}ps.interaction_test(events, r_max={reach!r}, n_sim={n_sim})"
    results = {"interacts": interacts} | describe_test(test)
    return Finding(
        "space_time",
        "Space and time",
        verdict,
        results,
        explanation,
        pictures,
        code=code,
        brief=brief,
    )


def _clearest_excess(test: ps.Envelope, events: ps.SpaceTimePattern) -> str:
    """Give the size of the excess where it is clearest.

    The counts add up over distance and time, so the last of either that is outside the
    band is no measure of how far the link reaches.
    """
    resolved = test.r[:, None] >= Recording.of(events.spatial()).step
    out = np.where(test.above & resolved & (test.central > 0), outwardness(test), 0)
    if not out.any():
        return ""
    row, column = at = np.unravel_index(out.argmax(), out.shape)
    lag, unit = test.estimate.lags[column], events.time_unit or "time unit"  # type: ignore[attr-defined]
    when = f"{number(lag, 2)} {unit}{'s' * (number(lag, 2) != '1')}"
    if lag < (events.time_step or 0):
        when = "with the same recorded time"
    return (
        f" Most clearly, there are {relative(test.observed[at] / test.central[at])} "
        f"pairs than by chance within {length(test.r[row], events.unit, 2)} and {when}."
    )
