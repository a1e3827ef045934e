"""A page as one HTML file that needs nothing else."""

from functools import cache
from importlib import resources
from importlib.util import find_spec
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from regmarket import __version__
from regmarket.report.document import Page

_ASSETS = resources.files(__package__) / "assets"
_SCRIPTS = ("clock.js", "charts.js", "stack.js", "page.js")


def render(page: Page) -> bytes:
    """The page in UTF-8. Its scripts come last, so that the answer shows before they load."""
    style = (_ASSETS / "style.css").read_text(encoding="utf-8")
    body = _template().render(page=page, style=style, version=__version__)
    ours = b"\n".join((_ASSETS / name).read_bytes() for name in _SCRIPTS)
    scripts = [b"<script>", _plotly(), b"</script>\n<script>", ours, b"</script>\n"]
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
    return environment.get_template("page.html")


def _plotly() -> bytes:
    """plotly.js as Plotly ships it, found without the cost of importing the package."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("the report needs the plotly package", name="plotly")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()
