"""The package's structure, as docs/architecture.md describes it."""

import ast
import configparser
import inspect
import subprocess
import sys
from pathlib import Path

import currentstatus_models as package

ROOT = Path(package.__file__).parent
LAYERS = [
    "_version",
    "_typing",
    "exceptions",
    "_checks",
    "_files",
    "datasets",
    "_input",
    "_core",
    "_observations",
    "bases",
    "_estimators",
    "_inference",
    "_covariates",
    "_analysis",
    "_index_labels",
    "_storage",
    "_display",
    "_presentable",
    "_results",
    "_regression_results",
    "_model",
    "_regression_model",
    "_comparisons",
    "__init__",
]


def imports(file):
    """The dotted names that a file imports when it runs."""
    folder = file.relative_to(ROOT).parts[:-1]
    tree = ast.parse(file.read_text(encoding="utf-8"))
    tree.body = [
        node
        for node in tree.body
        if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING")
    ]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = folder[: len(folder) - node.level + 1] if node.level else ()
            yield from (
                [*base, *(node.module or alias.name).split(".")][0]
                for alias in node.names
            )


def test_imports_point_one_way():
    for file in ROOT.rglob("*.py"):
        layer = file.relative_to(ROOT).parts[0].removesuffix(".py")
        used = set(imports(file))
        assert not used & set(LAYERS[LAYERS.index(layer) + 1 :]), file
        if layer in ("_core", "bases", "_estimators", "_inference", "_covariates"):
            assert not used & {
                "pandas",
                "patsy",
                "matplotlib",
                "_input",
                "_observations",
            }, file


def test_heavy_libraries_wait_until_they_are_needed():
    script = (
        "import sys, currentstatus_models; print([name for name in ('matplotlib',"
        " 'statsmodels', 'patsy', 'jinja2', 'joblib', 'pywt', 'scipy.stats') if name in"
        " sys.modules])"
    )
    assert (
        subprocess.run(
            [sys.executable, "-c", script], capture_output=True, text=True, check=True
        ).stdout.strip()
        == "[]"
    )


def test_public_names_have_docstrings():
    for module in (package, package.bases, package.datasets):
        for name in set(module.__all__) - {"__version__"}:
            item = getattr(module, name)
            members = (
                [
                    member
                    for key, member in inspect.getmembers(item)
                    if not key.startswith("_")
                ]
                if inspect.isclass(item) and not issubclass(item, Exception)
                else []
            )
            assert all(
                inspect.getdoc(part)
                for part in [item, *members]
                if callable(part) or not isinstance(part, int | None)
            ), name


def test_the_oldest_versions_are_the_declared_ones():
    project, settings = Path(__file__).parents[1], configparser.ConfigParser()
    settings.read(project / "setup.cfg")
    pinned = (
        (project / ".ci" / "oldest.txt").read_text().split("\n\n")[0].splitlines()[1:]
    )
    for declared, pin in zip(
        settings["options"]["install_requires"].split(), pinned, strict=True
    ):
        assert pin.replace("==", ">=") in (declared, f"{declared}.0")
