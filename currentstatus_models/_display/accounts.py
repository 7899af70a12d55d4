"""The text of several fits, with what they share said once."""

from __future__ import annotations

import re
from dataclasses import dataclass

from .._tools import checks
from ..exceptions import CurrentStatusWarning
from .content import SummaryContent


@dataclass(frozen=True)
class Account:
    """What a comparison's text takes from one fit."""

    sentences: list[str]
    cautions: list[CurrentStatusWarning]
    citations: list[str]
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
            content.citations,
            call,
            content.candidates,
        )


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


def named_cautions(accounts: dict[str, Account]) -> list[CurrentStatusWarning]:
    """Each warning once, with the names of those that it concerns."""
    owners: dict[str, tuple[CurrentStatusWarning, list[str]]] = {}
    for name, account in accounts.items():
        for caution in account.cautions:
            owners.setdefault(str(caution), (caution, []))[1].append(name)
    return [
        checks.prefixed(f"{'; '.join(names)}: " * (len(names) < len(accounts)), caution)
        for caution, names in owners.values()
    ]
