"""Compare what the public calls give with a record of an earlier commit.

The exit status is 1 on any difference, or if a full run does not reach every public
method and attribute of the results. The fits are in behaviour_cases.py, the calls in
behaviour_calls.py, and the form of a record in behaviour_records.py.
"""

import argparse
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import behaviour_records as records
from behaviour_calls import observe, unreached
from behaviour_cases import cases
from tqdm import tqdm

import currentstatus_models as package

RELEASE = Path(__file__).parent / "records" / "c528124.json.xz"


def options(arguments):
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("record", type=Path, nargs="?", default=RELEASE, help="to compare with")
    add("--only", default="", help="the cases whose key has this text or pattern")
    add("--jobs", type=int, default=1, help="the number of processes")
    add("--write", type=Path, help="save this run as a record")
    add("--read", type=Path, help="take a saved run in place of a new one")
    add("--tolerance", type=float, default=1e-6, help="for a relative change")
    add("--allow-words", action="store_true", help="pass changes of wording alone")
    add("--show", action="store_true", help="print old and new beside each other")
    add("--slowest", type=int, default=0, help="list so many of the slowest calls")
    return parser.parse_args(arguments)


def selected(keys, only):
    try:
        pattern = re.compile(only)
    except re.error:
        pattern = re.compile(re.escape(only))
    return [key for key in keys if only in key or pattern.search(key)]


def run_case(key):
    return observe(cases()[key])


def run(keys, jobs):
    """The outcome of each call of each case, and the seconds that each call took."""
    with ProcessPoolExecutor(jobs) as pool:
        done = (map if jobs == 1 else pool.map)(run_case, keys)
        done = dict(zip(keys, tqdm(done, total=len(keys), disable=None), strict=True))
    seconds = [
        (spent, key, call) for key in keys for call, spent in done[key][1].items()
    ]
    return {key: done[key][0] for key in keys}, seconds


def print_section(title, differences, show):
    """Grouped by case, with the largest difference first."""
    by_case = {}
    for each in sorted(differences, key=lambda each: -each.size):
        by_case.setdefault(each.case, []).append(each)
    if by_case:
        print(f"\n{title}")
    for case, found in by_case.items():
        print(f"  {case}")
        for each in found:
            size = f"{each.size:.2g}" if each.kind == "numbers" else ""
            print(f"    {size:>8}  {each.call}  {each.place}".rstrip())
            if show:
                print(*(" " * 14 + line for line in each.side_by_side()), sep="\n")


def main(arguments=None):
    settings = options(arguments)
    if settings.read:
        new = records.read(settings.read)
        new = {key: new[key] for key in selected(new, settings.only)}
    else:
        print(f"Running the package in {Path(package.__file__).parent}")
        new, seconds = run(selected(cases(), settings.only), settings.jobs)
        for spent, key, call in sorted(seconds, reverse=True)[: settings.slowest]:
            print(f"{spent:6.2f} s  {key}  {call}")
        print(f"The calls took {sum(each[0] for each in seconds):.0f} s of one core.")
    if settings.write:
        records.write(settings.write, new)
    old = records.read(settings.record)
    old = {key: old[key] for key in selected(old, settings.only)}
    if not old and not new:
        print(f"No case matches {settings.only!r}.")
        return 2
    found = list(records.differences(old, new, settings.tolerance))
    counts = {}
    for kind, title in records.KINDS.items():
        differences = [each for each in found if each.kind == kind]
        print_section(title, differences, settings.show)
        counts[kind] = len(differences)
    if missed := [] if settings.only else unreached(new):
        print(f"\nNo call succeeds for {', '.join(missed)}.")
    totals = ", ".join(f"{count:,} in {kind}" for kind, count in counts.items())
    print(
        f"\nOf {sum(map(len, new.values())):,} calls in {len(new):,} cases, these"
        f" differ: {totals}."
    )
    passed = counts["words"] if settings.allow_words else 0
    return int(len(found) > passed or bool(missed))


if __name__ == "__main__":
    sys.exit(main())
