"""The findings as one page that needs no other file."""

import base64
from collections.abc import Iterable, Sequence
from html import escape

import pandas as pd
from matplotlib.axes import Axes

import pointstat
from pointstat.analysis.report.findings import Finding, Picture, number, plain_unit
from pointstat.common.errors import foreign_warnings
from pointstat.plotting.export import DPI, convert_axes, cropped_png

# In inches, with the labels. An inch takes this many of the page's pixels.
_WIDEST_IN_A_COLUMN, _PIXELS_PER_INCH = 6.2, 100
_STYLE = """
body { font: 17px/1.55 system-ui, sans-serif; color: #1b1b1b; background: white;
  max-width: 62rem; margin: 0 auto; padding: 1rem 1rem 3rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; margin-bottom: .5rem; }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #d5d9de; }
.verdict { background: #eef4f9; border-left: 4px solid #0072b2; padding: .2rem 1rem; }
.answer { border-left: 4px solid #0072b2; padding-left: .7rem; }
.answer p { margin: .3rem 0; }
summary { cursor: pointer; color: #005a8c; margin-top: .8rem; }
caption { text-align: left; font-weight: 600; padding: .25rem 0; }
.figures { display: grid; gap: 1.2rem;
  grid-template-columns: repeat(auto-fill, minmax(min(100%, 26rem), 1fr)); }
.paired { grid-template-columns: 1fr 1fr; gap: .6rem 1.2rem; max-width: 50rem; }
figure { margin: 0; min-width: 0; }
figure.wide { grid-column: 1 / -1; }
img { max-width: 100%; height: auto; }
figcaption, footer { font-size: .88rem; color: #4d545c; }
footer { margin-top: 2.5rem; }
.table { overflow-x: auto; margin: 1rem 0; }
table { border-collapse: collapse; font-size: .92rem; overflow-wrap: normal; }
th, td { padding: .25rem .8rem; border-bottom: 1px solid #d5d9de; text-align: right; }
pre { background: #f4f6f8; padding: .6rem .8rem; font-size: .82rem;
  white-space: pre-wrap; }
.words { text-align: left; }
td.words { min-width: 4rem; }
td.words:nth-last-child(2) { min-width: 6.5rem; }
@media (max-width: 30rem) { table { font-size: .76rem; }
  th, td { padding: .25rem .25rem; } .paired { gap: .5rem; }
  pre { white-space: pre; overflow-x: auto; } }
"""


def render(
    title: str,
    lead: Sequence[str],
    findings: Sequence[Finding],
    notes: Sequence[str],
    seed: int | None,
    unit: str | None,
) -> str:
    """Return the page: the lead, the notes, and a section for each finding.

    All text is escaped. `unit` is that of the coordinates.
    """
    verdict = _paragraphs(lead)
    seeded = "" if seed is None else f", seed {seed}"
    doubts = "".join(f"<li>{escape(note)}</li>" for note in notes)
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(title)}: pointstat "
            f"report</title>\n<style>{_STYLE}</style>",
            f'<h1>{escape(title)}</h1>\n<div class="verdict">{verdict}</div>',
            f"<h2>Assumptions and warnings</h2><ul>{doubts}</ul>" if notes else "",
            *(_section(finding, unit) for finding in findings),
            f"<footer>pointstat {pointstat.__version__}{seeded}.</footer>\n</html>\n",
        ]
    )


def _paragraphs(lines: Iterable[str]) -> str:
    return "".join(f"<p>{escape(line)}</p>" for line in lines)


def _section(finding: Finding, unit: str | None) -> str:
    parts = [
        f"<h2>{escape(finding.title)}</h2>",
        f'<div class="answer">{_paragraphs(finding.verdict.splitlines())}</div>',
        f"<p>{escape(finding.explanation)}</p>",
    ]
    kind = " paired" * any(picture.paired for picture in finding.pictures)
    figures = (_figure(picture, unit) for picture in finding.pictures)
    parts += [f'<div class="figures{kind}">', *figures, "</div>"]
    parts += map(_table, finding.tables)
    if finding.code:
        code = f"<pre>{escape(finding.code)}</pre>"
        parts.append(f"<details open><summary>In Python</summary>{code}</details>")
    return "\n".join(parts)


def _table(table: pd.DataFrame) -> str:
    """Set words to the left, where they may wrap, and numbers to the right."""
    kinds = ["" if dtype.kind in "iuf" else ' class="words"' for dtype in table.dtypes]

    def row(tag: str, values: Iterable[object]) -> str:
        cells = zip(kinds, map(_cell, values), strict=True)
        return "<tr>" + "".join(f"<{tag}{k}>{v}</{tag}>" for k, v in cells) + "</tr>"

    rows = [row("th", table.columns), *(row("td", one) for one in table.to_numpy())]
    if caption := table.attrs.get("caption"):
        rows.insert(0, f"<caption>{escape(caption)}</caption>")
    return f'<div class="table"><table>{"".join(rows)}</table></div>'


def _cell(value: object) -> str:
    if pd.isna(value):  # type: ignore[call-overload]
        return ""
    if isinstance(value, int):
        return f"{value:,}"
    return number(value) if isinstance(value, float) else escape(str(value))


def _figure(picture: Picture, unit: str | None) -> str:
    factor, plain = plain_unit(unit)

    def draw(ax: Axes) -> None:
        picture.draw(ax)
        if unit and unit != plain:
            convert_axes(ax.figure, unit, factor, plain)  # type: ignore[arg-type]

    with foreign_warnings("ignore", UserWarning, "Glyph "):
        image, pixels = cropped_png(draw, picture.size, picture.projection)
    width, height = (round(side * _PIXELS_PER_INCH / DPI) for side in pixels)
    source = f"data:image/png;base64,{base64.b64encode(image).decode()}"
    caption = escape(picture.caption)
    kind = ' class="wide"' if pixels[0] > _WIDEST_IN_A_COLUMN * DPI else ""
    return (
        f'<figure{kind}><img src="{source}" width="{width}" height="{height}" '
        f'alt="{caption}"><figcaption>{caption}</figcaption></figure>'
    )
