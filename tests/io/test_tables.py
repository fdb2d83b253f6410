import gzip

import numpy as np
import pandas as pd
import pytest

import pointstat as ps

WINDOW = ps.Box((-10, 2000), (0, 50))
POINTS = [[1.5, 2.25], [-3.0, 40.125], [1234.5, 0.001]]
SPECIES = ["NA", "Bétula pendula", "oak"]
CLEAN = "x,y,species\n1.5,2.25,NA\n-3,40.125,Bétula pendula\n1234.5,0.001,oak\n"
BODY = CLEAN.split("\n", 1)[1]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SPACED = 'x y species\n1.5 2.25 NA\n-3  40.125 "Bétula pendula"\n 1234.5\t0.001 oak\n'


@pytest.fixture
def read(tmp_path):
    def from_contents(contents, window=WINDOW, **options):
        path = tmp_path / "points.csv"
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return ps.read(path, window, **options)

    return from_contents


def assert_clean(pattern):
    assert pattern.points.tolist() == POINTS
    assert pattern.marks.to_dict("list") == {"species": SPECIES}


def numbered(header, separator=",", start=1):
    rows = enumerate(BODY.replace(",", separator).splitlines(), start)
    return header + "\n" + "".join(f'"{at}"{separator}{row}\n' for at, row in rows)


FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces": SPACED,
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": '"'
    + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "European thousands": EUROPEAN.replace("1234", "1.234"),
    "spaced thousands": EUROPEAN.replace("1234", "1\u202f234"),
    "minus sign": CLEAN.replace("-", "−"),
    "exponents": CLEAN.replace("0.001", "1E-03"),
    "padding": CLEAN.replace(",", " , "),
    "mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "gzip": gzip.compress(CLEAN.encode()),
    "Windows lines": CLEAN.replace("\n", "\r\n"),
    "old Mac lines": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "title": "Survey of 2024, plot 7\n\n" + CLEAN,
    "padded title": "Survey,,\nPixel size,0.5,0.5\n,,\n" + CLEAN,
    "separator hint": "sep=;\n" + EUROPEAN,
    "comments": "# made by a script\n# " + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,\n  \n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": "x,y,species\n" + BODY.replace("\n", ",\n"),
    "write.csv": numbered('"","x","y","species"'),
    "write.table": numbered('"x"\t"y"\t"species"', "\t"),
    "pandas index": numbered(",x,y,species", start=0),
    "reordered": "species,Y,X\nNA,2.25,1.5\nBétula pendula,40.125,-3\noak,0.001,1234.5",
}


@pytest.mark.parametrize("contents", FORMS.values(), ids=FORMS)
def test_each_saved_form_gives_the_clean_result(read, contents):
    assert_clean(read(contents))


@pytest.mark.parametrize(
    ("x", "y", "unit"),
    [
        ("Easting (m)", "Northing (m)", "m"),
        ("Centroid X µm", "Centroid Y µm", "µm"),
        ("x [nm]", "y [nm]", "nm"),
        ("x_centroid", "y_centroid", None),
        ("POSITION_X", "POSITION_Y", None),
        ("xCoord", "yCoord", None),
        ("gx", "gy", None),
    ],
)
def test_usual_names_are_recognised_with_their_unit(read, x, y, unit):
    pattern = read(f"{x},{y},species\n{BODY}")
    assert_clean(pattern)
    assert pattern.unit == unit


def test_other_columns_about_x_are_not_coordinates(read):
    pattern = read("X\tsigma x [nm]\tx [nm]\ty [nm]\tmax\n1\t5\t6\t7\t8\n")
    assert pattern.points.tolist() == [[6, 7]]


def test_a_code_page_is_read_with_a_warning_or_named(read):
    with pytest.warns(ps.PointstatWarning, match="cp1252.*Bétula"):
        assert_clean(read(CLEAN.encode("cp1252")))
    text = "x,y,вид\n1,2,берёза повислая\n3,4,сосна обыкновенная\n5,6,дуб черешчатый\n"
    with pytest.warns(ps.PointstatWarning, match="cp1251"):
        assert read(text.encode("cp1251")) == read(
            text.encode("koi8-r"), encoding="koi8-r"
        )


def test_a_workbook_with_a_title_and_a_second_sheet(tmp_path):
    table = pd.DataFrame(POINTS, columns=["X", "Y"]).assign(species=SPECIES)
    with pd.ExcelWriter(tmp_path / "points.xlsx") as book:
        pd.DataFrame({"notes": ["none"]}).to_excel(book, sheet_name="about")
        table.to_excel(book, sheet_name="trees", startrow=2, index=False)
        book.sheets["trees"]["A1"] = "Survey"
    with pytest.warns(ps.PointstatWarning, match="only 'trees'"):
        assert_clean(ps.read(tmp_path / "points.xlsx", WINDOW))
    assert_clean(ps.read(tmp_path / "points.xlsx", WINDOW, layer="trees"))


@pytest.mark.parametrize(
    "contents",
    [
        "1.5,2\n3,4\n",
        "1,5;2\n3;4",
        "The north plot\n1.5 2\n3 4\n",
        "1,5 2\n3,0 4",
        "T,\n1.5,2\n3,4",
    ],
)
def test_two_columns_need_no_header(read, contents):
    assert read(contents).points.tolist() == [[1.5, 2], [3, 4]]


def test_columns_are_chosen_by_name_or_position(read):
    assert read("7,1,2\n8,3,4\n", columns=(1, 2)).points.tolist() == [[1, 2], [3, 4]]
    assert read("Title\nb,a\n1,2\n", columns=("A", "b")).points.tolist() == [[2, 1]]
    assert read("x\n1.5\n2\n", ps.Box((0, 3))).points.tolist() == [[1.5], [2]]


def test_marks_keep_their_text_and_numbers_their_gaps(read):
    marks = read(
        "x,y,id,size,kind,n\n1,1,007,NA,None,1\n2,2,12,2.5,TRUE,2\n3,3,5,,,3\n"
    ).marks
    assert marks["id"].tolist() == ["007", "12", "5"]
    np.testing.assert_array_equal(marks["size"], [np.nan, 2.5, np.nan])
    assert marks["kind"].fillna("missing").tolist() == ["None", "TRUE", "missing"]
    assert marks["n"].dtype.kind == "i"


@pytest.mark.parametrize("late", ["007", "A7", "NA7"])
def test_a_code_far_down_the_file_keeps_its_text(read, late):
    rows = "".join(f"{at},1,{at}\n" for at in range(1000))
    marks = read(f"x,y,tag\n{rows}0,2,{late}\n").marks
    assert marks["tag"].iloc[[5, -1]].tolist() == ["5", late]


def test_z_and_dates_do_not_change_the_kind_of_pattern(read):
    text = "x,y,z,date\n1,2,3,2024-01-31\n4,6,5,2024-02-01\n"
    assert list(read(text).marks) == ["z", "date"]
    with pytest.warns(ps.PointstatWarning) as caught:
        assert read(text, None).dim == 2
    assert "'z' was kept as a mark" in str(caught[0].message)
    assert read(text, "0,9,0,9,0,9").points.tolist() == [[1, 2, 3], [4, 6, 5]]
    events = read(text, time="date", period=("2024-01-01", "2024-03-01"))
    assert isinstance(events, ps.SpaceTimePattern)


def test_a_header_alone_is_an_empty_pattern(read):
    assert len(read("x,y\n")) == 0


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        ("", "empty"),
        ("x,y,Easting,Northing\n1,2,3,4\n", "could be.*columns="),
        ("a,b\n1,2\n", "No columns are named.*columns="),
        ("1,2,3\n4,5,6\n", "no header and 3"),
        ("x,y,x\n1,2,3\n", "Two columns are called 'x'"),
        ("x (m),y (km)\n1,2\n", "different units"),
        ("x,y\n1,2\n\n3,4 m\n", "'4 m' in line 4"),
        ("x,y\n1,2\nTotal,2\n", "'Total' in line 3"),
        ("x,y\n1,2\n3,\n", "1 point with a missing"),
        ("x,y\n1,2\n3,4\n5,6,7\n", "Line 4 has more values"),
        ("x,y\n5,6,7\n1,2\n3,4\n", "Line 2 has more values"),
        ("x,y\n1,5,2,5\n", "header has 2 names"),
        ("x,y\n1.5,2,7\n3.5,4,8\n", "header has 2 names"),
        ("id x y\n1 2 3\n4 5\n6 7 8\n", "Line 3 has fewer values"),
        ('x,y,s\n1,2,"oak\n3,4,ash\n', "quotation mark in line 2"),
        ("x\ty\n1,234\t2,500\n", "decimals or thousands"),
        ("lon,lat\n1,2\n", "longitude and latitude.*project=True"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        ("x,y,s\n1,2,äöüéè\n3,4,".encode() + b"\xe9", "stray byte in line 3"),
        (b"PK\x03\x04broken", "no readable xlsx"),
    ],
)
def test_what_cannot_be_read_surely_is_refused_with_the_cause(read, contents, cause):
    with pytest.raises(ValueError, match=f"points.csv.*{cause}"):
        read(contents)


def test_unreadable_rows_are_dropped_only_on_request(read):
    with pytest.warns(ps.PointstatWarning, match="Dropped 1 point"):
        assert_clean(read(CLEAN + "Total,3,\n", drop_invalid=True))
