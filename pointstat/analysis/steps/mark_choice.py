"""Which mark is worth testing, and whether it holds types or measurements."""

import re

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from pointstat.common.errors import listed, warn
from pointstat.common.messages import Keyword, Message
from pointstat.patterns.marks import is_categorical
from pointstat.patterns.pattern import PointPattern

MOST_TYPES = 20
_BOOKKEEPING = re.compile(
    r"(?i:(.*[\W_])?id|classification\.color|"
    r"row|index|unnamed: \d+|z([\W_].*)?|.*[\W_]z|t|time|"
    r"frame|slice|fov|image([\W_]?(name|number))?)|.*[a-z]I[Dd]"
)
_KIND = re.compile(r"(?i)type|class|species|taxon|cluster|label|kind|group|code|case")
_CALENDAR = re.compile(r"(?i)(.*[\W_])?(year|yr|month|day|date)s?")
_LEAST_KNOWN = 0.5
# Cohen's kappa between the labels of neighbours, above which they only name places.
_AS_A_DISTRICT = 0.75
_MOST_COMPARED = 20_000


def has_types(column: pd.Series) -> bool:
    """Say whether a mark holds a few labels.

    Whole numbers do only if there are two, 0 and 1 or 1 and 2, or if the name says so.
    """
    if not 2 <= column.nunique() <= min(MOST_TYPES, column.count() / 3):
        return False
    if is_categorical(column):
        return True
    if column.dtype.kind not in "iuf" or not (column.dropna() % 1 == 0).all():
        return False
    is_binary = set(column.dropna().unique()) in ({0, 1}, {1, 2})
    return is_binary or bool(_KIND.search(str(column.name)))


def is_size(column: pd.Series) -> bool:
    """Say whether a mark holds numbers that the mark correlation can use."""
    return column.dtype.kind in "iuf" and column.min() >= 0 and column.nunique() > 1


def unsuitability(column: pd.Series) -> str:
    """Say why a mark has neither types nor sizes."""
    count = column.nunique()
    if count < 2:
        return "it does not vary"
    if column.dtype.kind in "iuf":
        return "the mark correlation needs numbers that are at least 0"
    most = min(MOST_TYPES, column.count() // 3)
    return f"it has {count:,} types, and the most is {most}. Merge the rare ones"


def choose_mark(pattern: PointPattern) -> str | None:
    """Prefer labels that are called a kind, then other labels, then measurements."""
    marks = pattern.marks
    known = [
        name
        for name in marks
        if marks[name].notna().mean() >= _LEAST_KNOWN and not _is_calendar(marks[name])
    ]
    # A code such as species_id is a type after all.
    names = [n for n in known if _KIND.search(n) or not _BOOKKEEPING.fullmatch(n)]
    typed = [
        name
        for name in names
        if has_types(marks[name])
        and (_KIND.search(name) or not _names_districts(pattern, marks[name]))
    ]
    sizes = [
        name
        for name in names
        if _is_measurement(marks[name]) and not _BOOKKEEPING.fullmatch(name)
    ]
    choices = sorted(typed, key=lambda name: not _KIND.search(name)) + sizes
    if marks.shape[1] > bool(choices):
        chosen = repr(choices[0]) if choices else "none"
        named = listed([*map(repr, marks.columns[:12])])
        text = f"Of the marks {named}, {chosen} was tested. Choose one with "
        warn(Message(text, Keyword("by"), "."))
    return choices[0] if choices else None


def _is_measurement(column: pd.Series) -> bool:
    if not is_size(column) or has_types(column):
        return False
    counts_rows = column.is_unique and bool((column % 1 == 0).all())
    return not counts_rows


def _is_calendar(column: pd.Series) -> bool:
    if _CALENDAR.fullmatch(str(column.name)):
        return True
    values = column.dropna()
    return column.dtype.kind in "iuf" and bool(
        (values.between(1800, 2100) & (values % 1 == 0)).all()
    )


def _names_districts(pattern: PointPattern, column: pd.Series) -> bool:
    """Say whether each label holds a region of its own, so that nothing is mixed."""
    known = column.notna().to_numpy()
    step = 1 + len(column) // _MOST_COMPARED
    points, codes = pattern.points[known][::step], column[known].factorize()[0][::step]
    same = codes == codes[KDTree(points).query(points, [2])[1][:, 0]]
    by_chance = ((np.bincount(codes) / len(codes)) ** 2).sum()
    return bool(same.mean() - by_chance > _AS_A_DISTRICT * (1 - by_chance))
