"""Finding items by their titles, as people type them."""

import re
import unicodedata
from functools import lru_cache

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.recommender import held
from onebitrec.recommender.fitted import Fitted

# Unicode does not take these letters apart into a plain one and an accent.
_SPELLED_OUT = {"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ı": "i", "æ": "ae", "œ": "oe", "þ": "th"}
_ASIDE = re.compile(r"\(.*\)")
_WHOLE_TITLE, _WHOLE_WORDS, _STARTS_OF_WORDS, _INSIDE_WORDS, _NO_MATCH = range(5)


class TitleSearch:
    """It keeps the titles' plain forms, and works out only those that have changed."""

    def __init__(self) -> None:
        self._names_and_plain = np.zeros(0, object), np.zeros(0, object)

    def items(self, fitted: Fitted, text: str) -> list[str]:
        """The closest matches first, and among equals those that most users know.

        An item without a title goes by its id. Other ids count only if no title matches.
        """
        names, plain = self._titles(fitted)
        if words := plain_words(text):
            query = _Query(words)
            fits = np.fromiter(map(query.fit, names, plain), int, len(names))
        else:
            fits = np.array([_INSIDE_WORDS if text in name else _NO_MATCH for name in names])
        if not len(found := np.flatnonzero(fits != _NO_MATCH)):
            return [text] if fitted.has_item(text) else []
        order = np.lexsort((-held.user_counts(fitted)[found], fits[found]))
        return fitted.items.take(found[order]).tolist()

    def _titles(self, fitted: Fitted) -> tuple[Array, Array]:
        ids = fitted.items.labels
        titles = np.array(fitted.titles_of(ids), object)
        names = np.where(titles == "", ids.to_numpy(object), titles)
        earlier_names, earlier_plain = self._names_and_plain
        shared = min(len(names), len(earlier_names))
        plain, is_new = np.empty_like(names), np.ones(len(names), bool)
        plain[:shared] = earlier_plain[:shared]
        is_new[:shared] = names[:shared] != earlier_names[:shared]
        plain[is_new] = [" ".join(plain_words(name)) for name in names[is_new]]
        self._names_and_plain = names, plain
        return names, plain


class _Query:
    def __init__(self, words: list[str]) -> None:
        self.words, self.joined = words, "".join(words)
        # People join and part words as they like: "spiderman" and "bat man" both match.
        self.readings = [list(map(_pattern, reading)) for reading in (words, [self.joined])]

    def fit(self, name: str, plain: str) -> int:
        joined = plain.replace(" ", "")
        for word in self.words:
            if word not in joined:
                return _NO_MATCH
        if self.joined in joined and self.joined in (
            joined,
            "".join(plain_words(_ASIDE.sub("", name))),
        ):
            return _WHOLE_TITLE
        fit = min(max(_word_fit(word, plain) for word in reading) for reading in self.readings)
        is_inside = fit == _NO_MATCH and all(word in plain for word in self.words)
        return _INSIDE_WORDS if is_inside else fit


def plain_words(text: str) -> list[str]:
    """Without case, accents and punctuation.

    >>> plain_words("Léon & WALL·E's Æon")
    ['leon', 'and', 'wall', 'e', 's', 'aeon']
    """
    return "".join(map(_plain_letter, unicodedata.normalize("NFKD", text).casefold())).split()


@lru_cache(maxsize=4096)
def _plain_letter(letter: str) -> str:
    if unicodedata.category(letter) in ("Mn", "Cf"):  # Accents, and invisible characters.
        return ""
    if letter == "&":
        return " and "
    return _SPELLED_OUT.get(letter, letter) if unicodedata.category(letter)[0] in "LMN" else " "


def _pattern(word: str) -> re.Pattern[str]:
    """It matches at each start of a word, and its group is the next letter of the last word."""
    return re.compile(rf"(?<!\S)(?={' ?'.join(word)}(\S?))")


def _word_fit(word: re.Pattern[str], plain: str) -> int:
    if not (next_letters := word.findall(plain)):
        return _NO_MATCH
    return _WHOLE_WORDS if "" in next_letters else _STARTS_OF_WORDS
