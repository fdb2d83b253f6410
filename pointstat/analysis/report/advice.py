"""Warnings of the steps, less the advice that a user of `analyse` could not take."""

import re

from pointstat.common.messages import Keyword, Message, Part, code_of, sentences

_OWN_KEYWORDS = ("by", "trend", "covariates", "rng")
_BETWEEN_SENTENCES = re.compile(r"(?<=\.) ")


def first_sentence(message: str) -> str:
    """Return what is wrong, without what to do about it."""
    return _BETWEEN_SENTENCES.split(message)[0]


def without_foreign_advice(message: str) -> str:
    """Drop each later sentence that advises a keyword of some other function."""
    first, *others = _split(message)
    kept = [one for one in others if not any(map(_is_foreign, one.parts))]
    return Message(sentences([first, *kept]), code=code_of(message))


def _is_foreign(part: Part) -> bool:
    return isinstance(part, Keyword) and part.name not in _OWN_KEYWORDS


def _split(message: str) -> list[Message]:
    found: list[list[Part]] = [[]]
    for part in Message(message).parts:
        first, *others = (
            _BETWEEN_SENTENCES.split(part) if isinstance(part, str) else [part]
        )
        found[-1].append(first)
        found += [[other] for other in others]
    return [Message(*parts) for parts in found]
