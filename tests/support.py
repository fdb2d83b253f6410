"""Data, windows and checks that many tests share."""

import json
import uuid
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import shapely

import pointstat as ps

BOX = ps.Box((2, 5), (-1, 1))
DISC = ps.Ball((1, 2), 1.5)
HOLED = ps.Polygon(
    [(0, 0), (3, 0), (3.4, 1.2), (1.7, 1.4), (1.5, 2.6), (-0.3, 2.2)],
    holes=[[(0.6, 0.6), (1.1, 0.5), (1.0, 1.2)]],
)
ISLANDS = ps.Polygon(
    shapely.MultiPolygon(
        [shapely.box(0, 0, 1.5, 2), shapely.Polygon([(1.8, 0), (3.5, 0.3), (2, 2.1)])]
    )
)
PLANAR = {"box": BOX, "disc": DISC, "holed": HOLED, "islands": ISLANDS}


def dateutil_zones(name):
    """Return the zone in a list, unless this pandas cannot use this dateutil's."""
    import pandas as pd

    try:
        return [pd.date_range("2020", periods=2, tz=f"dateutil/{name}").tz]
    except AttributeError:
        return []


def reference(name):
    """Return the cases of a file of values computed with spatstat or GET."""
    return json.loads(
        (Path(__file__).parent / "reference" / f"{name}.json").read_text()
    )


@cache
def dataset(name):
    """Load a bundled pattern, without the warning about repeated locations."""
    with warnings.catch_warnings(action="ignore", category=ps.PointstatWarning):
        return ps.datasets.load(name)


def uniform(window, count, seed=0):
    return ps.PointPattern(window.sample(count, seed), window)


def assert_mean(samples, expected, resolves=0.05):
    """Hold a mean to 4 standard errors, which must be under `resolves` of it."""
    samples = np.asarray(samples, dtype=float)
    mean, error = (
        samples.mean(axis=0),
        samples.std(axis=0, ddof=1) / len(samples) ** 0.5,
    )
    slack = 1e-12 * np.abs(expected)
    assert np.all(np.abs(mean - expected) <= 4 * error + slack), (mean, expected, error)
    assert np.all(4 * error <= resolves * np.abs(expected)), (
        "too few",
        error / expected,
    )


class Traveller:
    """Counts how often it is pickled, and names each copy that is unpickled."""

    departures, arrival = 0, None

    def __getstate__(self):
        self.departures += 1
        return True

    def __setstate__(self, state):
        self.arrival = uuid.uuid4()
