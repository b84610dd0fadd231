"""One self-contained HTML page: all text escaped, figures inlined, no scripts and no network."""

from __future__ import annotations

import base64
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from html import escape

from matplotlib.figure import Figure

from ovs.report.export import PathLike, write_file
from ovs.report.panels import Panel
from ovs.report.style import render

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2026; background: #fff; margin: 0 auto;
  max-width: 54rem; padding: 1.5rem 1rem 4rem; overflow-wrap: anywhere; }
h1 { font-size: 1.7rem; line-height: 1.2; }
h2 { font-size: 1.25rem; margin-top: 2.2rem; padding-top: 1rem; border-top: 1px solid #dde1e6; }
h3 { font-size: 1.05rem; margin-top: 1.6rem; }
p { margin: .5rem 0; }
.answer, .warning { padding: .7rem 1rem; border-left: 4px solid; }
.answer { background: #eaf4fa; border-color: #0072b2; font-weight: 600; font-size: 1.1rem; }
.warning { background: #fdf3e3; border-color: #e69f00; }
.aside, figcaption { color: #545b64; font-size: .9rem; }
.code { font-family: ui-monospace, monospace; background: #f3f4f6; padding: .5rem 1rem; }
figure { margin: 1rem 0; }
figcaption { margin-top: .4rem; }
img { display: block; width: 100%; max-width: 46rem; height: auto; }
.scroll { overflow-x: auto; margin: 1rem 0; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; }
th, td { padding: .3rem .6rem; text-align: left; border-bottom: 1px solid #dde1e6;
  overflow-wrap: normal; vertical-align: top; }
th { border-bottom: 2px solid #8a8f98; vertical-align: bottom; }
.number { text-align: right; }
td.number, td.short { white-space: nowrap; }
.long { min-width: 11rem; overflow-wrap: anywhere; }
.marked { background: #eaf4fa; font-weight: 600; }
td small { color: #545b64; font-weight: 400; }
details { margin: .7rem 0; }
summary { cursor: pointer; color: #005c91; }
@media (max-width: 36rem) { img { width: calc(100% + 1.5rem); margin: 0 -.75rem; }
  td small { display: block; } th, td { padding: .3rem .35rem; } .long { min-width: 7rem; } }
"""
_NUMBER = re.compile(r"[-+\u2212]?[\d.][-+\u2212\d.,e%±()* ]*( to [-+\d.,e%]+\)?( [*?])?)?|")
_LONGEST_UNBROKEN = 24


class Page:
    """Add the parts in reading order, then `write`."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._parts = [_element("h1", title)]
        self._depth = 0

    def heading(self, text: str, level: int = 2) -> None:
        self._parts.append(_element(f"h{level + self._depth:d}", text))

    def paragraph(self, text: str, kind: str = "") -> None:
        """`kind` is "answer", "warning", "aside" or "code", or empty for ordinary text."""
        self._parts.append(_element("p", text, kind))

    def sentences(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.paragraph(line, "warning" * line.startswith("Warning: "))

    def panel(self, panel: Panel) -> None:
        self.heading(panel.title)
        self.figure(panel.figure(), panel.caption)

    @contextmanager
    def nested(self, deeper: bool) -> Iterator[None]:
        """Headings that are added inside are one level lower, if `deeper`."""
        self._depth += deeper
        yield
        self._depth -= deeper

    def table(
        self, header: Sequence[str], rows: Iterable[Sequence[object]], marked: Collection[int] = ()
    ) -> None:
        """Columns of numbers align right, and the rows at the places `marked` stand out."""
        lines = [["" if cell is None else str(cell) for cell in row] for row in rows]
        kinds = [_column_kind([line[i] for line in lines]) for i in range(len(header))]

        def cells(tag: str, line: Sequence[str]) -> str:
            return "".join(_cell(tag, *cell) for cell in zip(line, kinds, strict=True))

        body = "\n".join(
            f"<tr{_class('marked' * (i in marked))}>{cells('td', line)}</tr>"
            for i, line in enumerate(lines)
        )
        self._parts.append(
            f'<div class="scroll"><table><thead><tr>{cells("th", header)}</tr></thead>'
            f"<tbody>\n{body}\n</tbody></table></div>"
        )

    def figure(self, figure: Figure, caption: str) -> None:
        """The caption says how to read the figure, and stands in for it in a screen reader."""
        data = base64.b64encode(render(figure, "png")).decode()
        self._parts.append(
            f'<figure><img alt="{escape(caption)}" src="data:image/png;base64,{data}">'
            f"{_element('figcaption', caption)}</figure>"
        )

    @contextmanager
    def folded(self, summary: str) -> Iterator[None]:
        """What is added inside stays hidden until the reader clicks on `summary`."""
        self._parts.append(f"<details>{_element('summary', summary)}")
        yield
        self._parts.append("</details>")

    def html(self) -> str:
        body = "\n".join(self._parts)
        return (
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
            f"{_element('title', self._title)}\n<style>{_STYLE}</style>\n</head>\n"
            f"<body>\n{body}\n</body>\n</html>\n"
        )

    def write(self, path: PathLike) -> None:
        write_file(path, self.html())


def _column_kind(cells: Sequence[str]) -> str:
    if all(_NUMBER.fullmatch(cell) for cell in cells):
        return "number"
    return "long" if max(map(len, cells)) > _LONGEST_UNBROKEN else "short"


def _cell(tag: str, text: str, kind: str) -> str:
    """On a narrow screen, an interval goes under its estimate."""
    estimate, bracket, interval = text.partition(" (")
    if tag == "th" or kind != "number" or not bracket:
        return _element(tag, text, kind)
    return f'<td class="number">{escape(estimate)} {_element("small", f"({interval}")}</td>'


def _element(tag: str, text: str, kind: str = "") -> str:
    return f"<{tag}{_class(kind)}>{escape(text)}</{tag}>"


def _class(kind: str) -> str:
    return f' class="{escape(kind)}"' if kind else ""
