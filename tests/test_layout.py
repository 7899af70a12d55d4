"""The package's structure, as docs/architecture.md describes it."""

import ast
import configparser
import inspect
import subprocess
import sys
from collections import Counter
from pathlib import Path

import currentstatus_models as package

ROOT = Path(package.__file__).parent
# From the ground up. A name may import from those before it.
LAYERS = [
    "_version",
    "exceptions",
    "_tools",
    "datasets",
    "_sample",
    "_numerics",
    "_formulas",
    "_input",
    "_likelihood",
    "bases",
    "_estimators",
    "_inference",
    "_storage",
    "_display",
    "_cdf",
    "_covariates",
    "_catalytic",
    "_comparisons",
    "_groups",
    "_planning",
    "_loading",
    "__init__",
]
MODELS = ["_cdf", "_covariates", "_catalytic", "_comparisons", "_groups", "_planning"]
# Within a model's folder; its other files lie below all of these.
MODULE_ORDER = [
    "estimate",
    "optimum",
    "detectable",
    "own_model",
    "rehearsal",
    "family",
    "parametric",
    "baselines",
    "maximum",
    "quantities",
    "posterior",
    "prediction_inputs",
    "storage",
    "words",
    "feature_words",
    "force_words",
    "summary",
    "plots",
    "finding",
    "report",
    "results",
    "model",
]
FILES = sorted(ROOT.rglob("*.py"))


def parsed(file):
    return ast.parse(file.read_text(encoding="utf-8"))


def imports(file, with_types=False):
    """The dotted paths, as tuples, that a file imports when it runs."""
    folder = file.relative_to(ROOT).parts[:-1]
    tree = parsed(file)
    tree.body = [
        node
        for node in tree.body
        if with_types
        or not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING")
    ]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = folder[: len(folder) - node.level + 1] if node.level else ()
            module = node.module.split(".") if node.module else []
            yield from ((*base, *module, alias.name) for alias in node.names)


def test_imports_point_downwards():
    for file in FILES:
        layer = file.relative_to(ROOT).parts[0].removesuffix(".py")
        used = {path[0] for path in imports(file)}
        assert not used & set(LAYERS[LAYERS.index(layer) + 1 :]), file
        assert layer == "_formulas" or "patsy" not in used, file
        if layer in ("_sample", "_numerics", "_likelihood", "bases", "_estimators"):
            assert not used & {"pandas", "matplotlib", "_input"}, file
        if layer == "_groups":
            assert "_comparisons" not in used, file
        if layer in MODELS[:3]:
            assert not used & set(MODELS) - {layer}, file


def test_imports_point_downwards_within_a_model():
    for model in MODELS:
        for file in (ROOT / model).glob("*.py"):
            above = (
                MODULE_ORDER[MODULE_ORDER.index(file.stem) + 1 :]
                if file.stem in MODULE_ORDER
                else MODULE_ORDER
            )
            used = {path[1] for path in imports(file) if path[0] == model}
            assert not used & set(above), file


def test_formulas_are_used_only_through_their_door():
    door = package._formulas.__all__
    used = set()
    for file in FILES:
        if "_formulas" not in file.relative_to(ROOT).parts:
            paths = imports(file, with_types=True)
            used |= {path[1:] for path in paths if path[0] == "_formulas"}
    assert used == {(name,) for name in door}
    assert len(door) <= 17


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name.lstrip("_")
        for file in FILES
        for node in ast.walk(parsed(file))
        if isinstance(node, ast.ClassDef)
    )
    shared = {name for name, count in names.items() if count > 1}
    assert not shared - {"Domain", "Line"}


def test_no_file_reads_private_attributes_of_another():
    # python-docx gives the XML of a table only under such names.
    for file in filter(lambda each: each.name != "word.py", FILES):
        nodes = list(ast.walk(parsed(file)))
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        defined = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        defined |= {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
        defined |= {node.id for node in nodes if isinstance(node, ast.Name)}
        for node in attributes:
            private = node.attr.startswith("_") and not node.attr.endswith("__")
            if private and ast.unparse(node.value) not in ("self", "cls", "super()"):
                assert node.attr in defined | {"_replace"}, (file, node.attr)


def test_signatures_are_short_and_name_their_keywords():
    for name in package.__all__:
        item = getattr(package, name)
        members = inspect.getmembers(item) if inspect.isclass(item) else [(name, item)]
        for key, member in members:
            if inspect.isfunction(member) and key[0] != "_":
                for parameter in inspect.signature(member).parameters.values():
                    assert len(str(parameter)) < 70, (name, key)
                    assert parameter.kind is not parameter.VAR_KEYWORD, (name, key)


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
