"""Every rule, on combinations that hold every pair of traits."""

from pathlib import Path

import pytest

from . import rules, traits
from .refusals import is_refused

# Random combinations that are hard in a way that no other is.
HARD = [
    "po_parametric-ceiling-alone-rare-1039",
    "loglogistic-floor-alone-misfit-701",
    "outbreak--alone-rare-100117",
    "normal-ceiling+survey-pilot-plain-682",
]
COMBINATIONS = traits.covering_set(is_refused)
# A line for each rule that a combination is known to break. It fails once that is
# mended.
KNOWN = [
    line.split()
    for line in Path(__file__).with_name("known_failures.txt").read_text().splitlines()
]


@pytest.mark.parametrize(
    "combination", [*COMBINATIONS, *map(traits.Combination.named, HARD)], ids=str
)
def test_a_combination_keeps_the_rules(combination):
    broken = rules.check(combination).broken
    expected = {rule for name, rule in KNOWN if name == str(combination)}
    assert {rule: broken[rule] for rule in broken.keys() - expected} == {}
    assert expected <= broken.keys(), "mended: take it out of known_failures.txt"
    if expected:
        pytest.xfail(", ".join(sorted(expected)))


def test_every_pair_of_traits_is_covered():
    possible = traits.every_combination(traits.MODELS, 2)
    for wanted in (lambda each: True, lambda each: not is_refused(each)):
        needed, held = (
            {pair for each in filter(wanted, combinations) for pair in each.pairs}
            for combinations in (possible, COMBINATIONS)
        )
        assert needed == held
    assert {name for name, _ in KNOWN} <= set(map(str, COMBINATIONS))
