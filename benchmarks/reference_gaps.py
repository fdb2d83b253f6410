"""Print how far the estimators are from spatstat's values in tests/reference.

python -m benchmarks.reference_gaps
"""

import warnings
from collections import defaultdict

import numpy as np

import pointstat as ps
from tests.summaries.test_reference import estimate_for
from tests.support import dataset, reference

if __name__ == "__main__":
    warnings.simplefilter("ignore", ps.PointstatWarning)
    gaps: dict[tuple[str, bool], list[float]] = defaultdict(list)
    for case in reference("estimators"):
        gap = np.abs(estimate_for(case).values - case["values"]).max()
        is_polygon = dataset(case["data"]).window.as_box() is None
        gaps[case["function"], is_polygon].append(gap / np.abs(case["values"]).max())
    print("| function | cases | rectangles | polygons |\n|---|---|---|---|")
    for name in dict.fromkeys(name for name, _ in gaps):
        boxes, polygons = gaps[name, False], gaps[name, True]
        count = len(boxes + polygons)
        print(f"| `{name}` | {count} | {max(boxes):.0e} | {max(polygons):.0e} |")
