"""The text of several fits, with what they share said once."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from ..exceptions import CurrentStatusWarning
from .content import SummaryContent


@dataclass(frozen=True)
class Account:
    """What a comparison's text takes from one fit."""

    sentences: list[str]
    cautions: list[CurrentStatusWarning]
    call: str
    candidates: list[str]

    @classmethod
    def of(cls, content: SummaryContent) -> Account:
        call = content.settings["Call"]
        if "Formula" in content.facts:
            call = f"{content.facts['Formula']}; {call}"
        return cls(
            [content.account],
            content.cautions,
            call,
            content.candidates,
        )


_NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?")
SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z])")


def attributed(owners: dict[str, list[str]], count: int, noun: str) -> list[str]:
    """Each text, after the names of its owners unless it is true of all."""
    return [
        f"{noun}{'s' * (len(names) > 1)} {'; '.join(names)}: " * (len(names) < count)
        + text
        for text, names in owners.items()
    ]


def shared_sentences(accounts: dict[str, Account], noun: str) -> list[str]:
    """How each was fitted and given intervals; a sentence true of all stands once."""
    sentences = []
    for place in range(max(len(account.sentences) for account in accounts.values())):
        owners: dict[str, list[str]] = {}
        for name, account in accounts.items():
            if place < len(account.sentences):
                owners.setdefault(account.sentences[place], []).append(name)
        sentences += attributed(owners, len(accounts), noun)
    return sentences


def gathered(
    cautions: Mapping[str, Iterable[CurrentStatusWarning]],
    lead: Callable[[list[str]], str],
) -> list[CurrentStatusWarning]:
    """Like warnings as one, after the `lead` for the names of those that it concerns.

    Of warnings that differ only in their numbers, the first is given in full.
    """
    alike: dict[str, tuple[CurrentStatusWarning, list[str], list[str]]] = {}
    for name, own in cautions.items():
        for caution in own:
            key = _NUMBER.sub("#", str(caution))
            first, same, others = alike.setdefault(key, (caution, [], []))
            if name not in same + others:
                (same if str(caution) == str(first) else others).append(name)
    found = []
    for first, same, others in alike.values():
        more = f" The same holds, with other numbers, for {'; '.join(others)}."
        cause = lead(same) + first.cause + more * bool(others)
        found.append(type(first)(cause, first.advice))
    return found


def with_names(names: list[str]) -> str:
    return f"{'; '.join(names)}: "


def named_cautions(accounts: dict[str, Account]) -> list[CurrentStatusWarning]:
    """Each warning once, with the names of those that it concerns unless all are."""
    return gathered(
        {name: account.cautions for name, account in accounts.items()},
        lambda names: with_names(names) * (len(names) < len(accounts)),
    )
