import numpy as np
import pandas as pd
import pytest

import pointstat as ps
from pointstat.cli.main import main


@pytest.fixture
def cells(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, image = np.random.default_rng(0), np.repeat(np.arange(20), 60)
    frame = pd.DataFrame(rng.random((1200, 2)) * 50, columns=["x", "y"])
    frame = frame.assign(image=image, donor=image // 2, type=["T", "<B>"] * 600)
    frame["stage"] = np.where(image < 10, "early", "late")
    frame.loc[(image >= 10) & (frame["type"] == "T"), "x"] /= 3
    frame.to_csv("cells.csv", index=False)
    return [
        "cohort",
        "cells.csv",
        "--sample",
        "image",
        "--group",
        "stage",
        "--window",
        "0,50,0,50",
    ]


def test_it_writes_the_librarys_table_and_a_report(cells, capsys, tmp_path):
    assert main([*cells, "--subject", "donor", "--seed", "1"]) == 0
    assert "T with T differs at distances" in capsys.readouterr().out
    cohort = ps.read_cohort("cells.csv", "image", "0,50,0,50")
    table = ps.cohort_test(cohort, "stage", "donor", rng=1).table
    written = pd.read_csv("pointstat-cohort/pairs.csv")
    pd.testing.assert_frame_equal(written.iloc[:, :-1], table.iloc[:, :-1])
    page = (tmp_path / "pointstat-cohort/report.html").read_text("utf-8")
    assert page.count("<img") == 4 and "&lt;B&gt;" in page and "<B>" not in page
    assert "--against cells allows" in page and "pairs.csv has them all" in page


def test_its_errors_name_the_flag_or_the_command(cells, capsys):
    cases = {
        "--sample": ["cohort", "cells.csv", "--group", "stage"],
        "--baseline x must be one of": [*cells, "--baseline", "x"],
        "--time does not apply": [*cells, "--time", "x"],
        "not a cohort": ["cohort", "cells", "--group", "stage"],
        "use 'pointstat cohort'": ["summary", "pyramidal"],
    }
    for words, command in cases.items():
        assert main(command) == 1 and words in capsys.readouterr().err
    assert main(["datasets", "pyramidal"]) == 0
    assert capsys.readouterr().out.startswith("subject,group,x,y\n1,control,0.054,")


def test_a_report_on_one_type_advises_no_flag_that_needs_two(tmp_path):
    command = ["cohort", "pyramidal", "--group", "group", "--n-sim", "99"]
    assert main([*command, "--seed", "1", "--out", str(tmp_path)]) == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "--against" not in page and ">r_from<" not in page
    assert page.index(">contrast<") < page.index(">effect<")
    assert "all with all" not in page and "of types" not in page
