"""Self-contained HTML reports."""

import base64
import io
import platform
from importlib import metadata

import jinja2
from matplotlib.figure import Figure

from .._tools.files import StrPath, write_atomically
from .._version import __version__
from . import canvas
from .citations import REFERENCES
from .content import Content, Picture

_LIBRARIES = ("numpy", "scipy", "pandas", "patsy", "statsmodels", "matplotlib")


def _encode(picture: Picture) -> str:
    # Built without pyplot, so that no window or notebook output appears.
    axes = canvas.add_axes(Figure(layout="constrained"), picture.panels)
    image = io.BytesIO()
    picture.draw(axes).savefig(
        image, format="png", dpi=160, metadata={"Software": None}
    )
    return base64.b64encode(image.getvalue()).decode()


def write_report(path: StrPath, content: Content, pictures: list[Picture]) -> None:
    """The first picture leads the report, and the rest follow the tables."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    versions = {
        "currentstatus_models": __version__,
        "Python": platform.python_version(),
        **{name: metadata.version(name) for name in _LIBRARIES},
    }
    page = environment.get_template("report.html").render(
        content=content,
        pictures=pictures,
        encode=_encode,
        references=sorted({REFERENCES[key] for key in content.citations}),
        versions=versions,
    )
    write_atomically(path, page.encode())
