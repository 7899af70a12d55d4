"""Feed damaged files, odd terms and odd age bands to the package's own readers.

A file must be refused with a FileFormatError, or give results whose summary and
predictions work or raise the package's own errors. Each case has its own seed, and a
cap on memory and time. The caps need Linux or macOS.
"""

import argparse
import io
import json
import random
import resource
import signal
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import currentstatus_models as cs
from currentstatus_models._formulas.saved import whitelist

FIXTURES = Path(__file__).parents[2] / "tests" / "fixtures"
MOST_BYTES = 2 * 2**30
MOST_SECONDS = 20
STUDY = cs.datasets.load("tumor_study")[::3].assign(
    born=lambda rows: pd.Timestamp("2020") + pd.to_timedelta(rows["day"], unit="D"),
    age=lambda rows: rows["day"] / 30,
    time=lambda rows: rows["day"] / 1000,
)
SIGNS = ["+", "-", "*", "/", "//", "%", "**", "&", "|", "^", "==", "<", ">="]
FORMULAS = {
    "plain": "np.log(weight)",
    "terms": "bs(weight, df=3) + sex + dose.map(scores) + dose:np.log(day)",
    "memory": "pd.qcut(weight, 2) + born.dt.month.rank() + center(dose)",
}
NUMBERS = [0, 1, -1, 2, 3, 0.5, 30, 1000, 10**5, 10**9, 10**30, 1e-300, 1e300, -1e300]
ODD = [
    *NUMBERS,
    *(None, True, "", "x", "a" * 5000, [], [[]], [0, 10**9, 1], 10**400),
    *({"type": "float", "text": text} for text in ("nan", "inf", "-inf")),
    *(["decimal", "1e99999999"], ["period", 10**18, "D"], ["tuple", ["NA"]]),
]
LEAVES = [
    *("weight", "dose", "sex", "born", "weight", "many", "huge", "texts", "np.nan"),
    *("None", "True", "'male'", "'a' * 9", repr("a" * 999), "int", "str", "object"),
    *("[0, 25, 99]", "{0: 1, 'male': huge}", "[weight > 25]", "[many, many]"),
    *map(repr, NUMBERS),
]
BAND_PARTS = [
    *("0", "1", "5", "9", "60", "1.5", "1,5", "9" * 400, "1e999", "\u0663", "\u00b2"),
    *("-", "\u2013", " to ", "+", "<", ">", "<=", "\u2265", "under ", " and over", " "),
    *("y", " months", "w", "[", ")", "(", "]", ", ", ".", "inf", "nan", " " * 3000),
]


class OutOfTime(BaseException):
    """Passes through code that catches any Exception."""


def members_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(zipfile.ZipInfo(name), member, zipfile.ZIP_DEFLATED)
    return content.getvalue()


@cache
def originals():
    files = sorted(FIXTURES.glob("*/*.csfit"))
    found = {f"{file.parent.name}/{file.stem}": members_of(file) for file in files}
    names = {"scores": np.sqrt(STUDY["dose"]).groupby(STUDY["dose"]).first()}
    with tempfile.TemporaryDirectory() as folder:
        for name, right in FORMULAS.items():
            cs.CurrentStatusRegression.from_formula(
                f"tumor ~ {right}", STUDY, time="I(day / 7)", eval_env=names
            ).fit("parametric").save(Path(folder, name))
            found[name] = members_of(Path(folder, name))
    return found


def chosen_file(rng):
    return dict(rng.choice(list(originals().values())))


def archive_case(rng):
    content = bytearray(zipped(chosen_file(rng)))
    # The directory, which no checksum guards, is at the end.
    start = rng.choice([0, content.index(b"PK\x01\x02")])
    for _ in range(rng.randint(1, 3)):
        place = rng.randrange(start, len(content))
        size = rng.choice([1, 1, 2, 4])
        odd = [rng.randbytes(size), b"\xff" * size, bytes(size)]
        content[place : place + size] = rng.choice([*odd, *odd, b""])
    return bytes(content)


def slots(node):
    """Each container in a document with a key of it, but few items of a long list."""
    for key in node if isinstance(node, dict) else range(len(node)):
        is_container = isinstance(node[key], dict | list)
        if is_container or isinstance(node, dict) or key < 2 or len(node) < 10:
            yield node, key
        if is_container:
            yield from slots(node[key])


def schema_case(rng):
    members = chosen_file(rng)
    document = json.loads(members["fit.json"])
    places = list(slots(document))
    # Fields are equally likely, however many records have them.
    field = rng.choice(sorted({key for _, key in places}, key=str))
    kin = [(node, key) for node, key in places if key == field]
    node, key = rng.choice(kin if rng.random() < 0.7 else places)
    value, action = node[key], rng.randrange(6)
    if action == 0:
        del node[key]
    elif action == 1:
        other, place = rng.choice(rng.choice([kin, places]))
        node[key] = json.loads(json.dumps(other[place]))
    elif action == 2 or value is None or isinstance(value, dict):
        node[key] = rng.choice(ODD)
    elif isinstance(value, bool):
        node[key] = not value
    elif isinstance(value, list | str):
        node[key] = rng.choice([value[1:], value[:-1], value[::-1], value * 2])
    else:
        node[key] = rng.choice([*NUMBERS, value + 1, -value, value * 1000])
    return zipped(members | {"fit.json": json.dumps(document)})


def changed_array(array, rng):
    changed = array.copy()
    match rng.randrange(6):
        case 0:
            return rng.choice([array[1:], array[:0], array[None], array.T, array[::-1]])
        case 1:
            return array.astype(rng.choice(["f2", ">f8", "u1", "i8", "?", "M8[s]"]))
        case 2:
            return np.resize(array, (10**5, *array.shape[1:]))
        case 3:
            changed[...] = np.array(rng.choice([*NUMBERS[:10], np.nan]))
        case _:
            odd = rng.choice([*NUMBERS, np.nan, np.inf])
            changed.reshape(-1)[rng.randrange(array.size or 1) :][:1] = np.array(
                odd * 1.0
            )
    return changed


def array_case(rng):
    members = chosen_file(rng)
    names = [name for name in members if name != "fit.json"]
    # The data and the fit come first, and then many draws that are all alike.
    name = rng.choice(rng.choice([names, names[:25]]))
    content = io.BytesIO()
    np.save(content, changed_array(np.load(io.BytesIO(members[name])), rng))
    return zipped(members | {name: content.getvalue()})


def random_code(rng, depth):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(LEAVES[:5] if rng.random() < 0.4 else LEAVES)
    first = f"({random_code(rng, depth - 1)})"
    match rng.randrange(7):
        case 0 | 1:
            return f"{first} {rng.choice(SIGNS)} ({random_code(rng, depth - 1)})"
        case 2:
            return f"{first}.{rng.choice(list(whitelist.PROPERTIES))}"
        case 3 | 4:
            name, rule = rng.choice(list(whitelist.METHODS.items()))
            start = f"{first}.{name}("
        case _:
            name, rule = rng.choice(list(whitelist.FUNCTIONS.items()))
            start = f"{name}({first}, "
    names = [*rule.parameters, *rule.keywords][1:]
    given = names[: rng.randint(min(len(names), 1), len(names))]
    return start + ", ".join(f"{n}={random_code(rng, depth - 1)}" for n in given) + ")"


def stored(**entries):
    return {"type": "dict", "keys": list(entries), "values": list(entries.values())}


def entry(packed, key):
    return packed["values"][packed["keys"].index(key)]


@cache
def file_with_all_columns():
    term = "np.where((sex == 'male') & (born.dt.day > dose), weight, 0)"
    model = cs.CurrentStatusRegression.from_formula(
        f"tumor ~ {term}", STUDY, time="day"
    )
    with tempfile.TemporaryDirectory() as folder:
        model.fit("parametric").save(Path(folder, "fit"))
        return members_of(Path(folder, "fit"))


def term_case(rng):
    members = file_with_all_columns()
    document = json.loads(members["fit.json"])
    (factor,) = entry(document["data"]["covariates"]["packed"], "factors")
    many = stored(kind="range", values=[0, rng.choice([3, 100, 10**5]), 1])
    constants = {
        "np": stored(kind="library", name="np"),
        "pd": stored(kind="library", name="pd"),
        "many": stored(kind="array", items=many),
        "huge": stored(kind="scalar", value=["decimal", "1e3000"]),
        "texts": stored(kind="list", items=["male", "a" * 999]),
    }
    names = [stored(name=name, value=value) for name, value in constants.items()]
    code = random_code(rng, rng.randint(1, 3))
    entry(entry(factor, "term"), "formula").update(stored(code=code, names=names))
    return zipped(members | {"fit.json": json.dumps(document)})


def require_room(error):
    """An error of the package's own must not hide that the cap was reached."""
    while error is not None:
        if isinstance(error, MemoryError):
            raise error
        error = error.__cause__


def use_file(content, path):
    path.write_bytes(content)
    try:
        results = cs.load(path, progress=False)
    except cs.FileFormatError as error:
        require_room(error)
        return "refused"
    calls = [lambda: str(results.summary())]
    for member in list(getattr(results, "results", {"": results}).values())[:2]:
        calls += [member.predict, lambda member=member: member.predict(STUDY)]
    found = "worked"
    for call in calls:
        try:
            call()
        except cs.CurrentStatusError as error:
            require_room(error)
            found = "own error"
    return found


def use_bands(rng):
    def band():
        if rng.random() < 0.1:
            return rng.choice([*ODD, np.nan, pd.NA, pd.Interval(0, np.inf), b"5-9"])
        if rng.random() < 0.5:
            start = rng.randrange(80)
            return f"{start}{rng.choice(BAND_PARTS)}{start + rng.randrange(9)}"
        return "".join(rng.choices(BAND_PARTS, k=rng.randint(1, 4)))

    bands = pd.Series([band() for _ in range(rng.randint(0, 3))], dtype=object)
    try:
        ages = cs.midpoints(bands, last=rng.choice([None, None, 100, *NUMBERS]))
    except cs.CurrentStatusError:
        return "refused"
    assert len(ages) == len(bands) and not np.isinf(ages).any(), "an infinite age"
    return "worked"


FILE_CASES = {
    "archive": archive_case,
    "schema": schema_case,
    "arrays": array_case,
    "terms": term_case,
}
READERS = [*FILE_CASES, "midpoints"]


def outcome(reader, case, path):
    rng = random.Random(f"{reader} {case}")
    signal.alarm(MOST_SECONDS)
    try:
        if reader == "midpoints":
            return use_bands(rng)
        return use_file(FILE_CASES[reader](rng), path)
    except (Exception, OutOfTime) as error:
        frames = traceback.extract_tb(error.__traceback__)
        ours = [frame for frame in frames if cs.__name__ in frame.filename] or frames
        place = f"{Path(ours[-1].filename).name}:{ours[-1].lineno}"
        print(f"{reader} {case}: {error!r:.150} at {place}", flush=True)
        return "FAULT"
    finally:
        signal.alarm(0)


def set_caps():
    def stop(*_):
        raise OutOfTime

    signal.signal(signal.SIGALRM, stop)
    if sys.platform == "linux":
        pages = int(Path("/proc/self/statm").read_text().split()[0])
        most = pages * resource.getpagesize() + MOST_BYTES
        resource.setrlimit(resource.RLIMIT_AS, (most, most))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=2000, help="for each reader")
    parser.add_argument("--first", type=int, default=0, help="the first case's seed")
    parser.add_argument("--readers", nargs="+", default=READERS, choices=READERS)
    settings = parser.parse_args()
    warnings.simplefilter("ignore")
    set_caps()
    faults = 0
    with tempfile.TemporaryDirectory() as folder:
        for reader in settings.readers:
            start = time.monotonic()
            cases = range(settings.first, settings.first + settings.cases)
            found = Counter(
                outcome(reader, case, Path(folder, "fit")) for case in cases
            )
            faults += found["FAULT"]
            print(f"{reader}: {dict(found)} in {time.monotonic() - start:.0f} s")
    sys.exit(faults > 0)
