"""A page as one HTML file that needs nothing else."""

import re
from collections.abc import Iterator
from functools import cache
from html import escape
from importlib import resources
from importlib.util import find_spec
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from regmarket import __version__
from regmarket.report.html.document import ReportPage, ReportTable, TableColumn

_ASSETS = resources.files(__package__) / "assets"
_SCRIPTS = ("clock.js", "charts.js", "stack.js", "page.js")
_SIGNED_DOLLARS = re.compile(r"[−+]\$[\d,.]+")
# A column with a cell of more characters than this holds sentences.
_LONGEST_LABEL = 40


def render(page: ReportPage) -> bytes:
    """The page in UTF-8. Its scripts come last, so that the answer shows before they load."""
    style = (_ASSETS / "style.css").read_text(encoding="utf-8")
    body = _template().render(page=page, style=style, version=__version__)
    ours = b"\n".join((_ASSETS / name).read_bytes() for name in _SCRIPTS)
    plotly = _plotly() if '<figure class="chart' in body else b""
    scripts = [b"<script>", plotly, b"</script>\n<script>", ours, b"</script>\n"]
    return b"".join([body.encode(errors="replace"), *scripts, b"</body>\n</html>\n"])


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader(str(__package__), "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["rows"] = _rows
    environment.filters["sentence"] = _sentence
    return environment.get_template("page.html")


def _sentence(text: str) -> str:
    """The text, escaped. A browser would otherwise break the line between a sign and its $."""
    return _SIGNED_DOLLARS.sub(r'<span class="unbroken">\g<0></span>', escape(text))


def _rows(table: ReportTable) -> str:
    """A table's body, escaped. A template is too slow for a large fleet's."""
    columns = [cells for field in table.fields for cells in _cells(field)]
    return "\n".join(
        ('<tr class="more">' if table.folds and place >= table.shown else "<tr>")
        + "".join(row)
        + "</tr>"
        for place, row in enumerate(zip(*columns, strict=True))
    )


def _cells(field: TableColumn) -> Iterator[list[str]]:
    is_prose = not field.is_number and max(map(len, field.cells), default=0) > _LONGEST_LABEL
    opening = f'<td class="{"n" * field.is_number}{"prose" * is_prose}{" aside" * field.is_aside}">'
    yield [f"{opening}{escape(cell)}</td>" for cell in field.cells]
    if field.bars:
        opening = f'<td class="bar{" signed" * (min(field.bars) < 0)}">'
        yield [
            f'{opening}<i class="{"less" * (size < 0)}" style="--size:{abs(size):.3f}"></i></td>'
            for size in field.bars
        ]


def _plotly() -> bytes:
    """plotly.js as Plotly ships it, found without the cost of importing the package."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("the report needs the plotly package", name="plotly")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()
