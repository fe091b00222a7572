"""The paper's necessary conditions (Lemma 8) and sufficient conditions (Lemma 9), from the sets F_k."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

from ..model import Entry

FeedbackEdges = Mapping[int, frozenset[Entry]]


@dataclass(frozen=True)
class Lemmas:
    """The witnesses of the paper's conditions, and the widths at which they fail.

    Attributes
    ----------
    enough_entries : bool
        Lemma 8(i): there are at least n free entries.
    empty_widths : tuple of int
        The widths k whose F_k is empty. Lemma 8(ii) holds if there are none.
    exclusive : dict of int to (row, column)
        For each width that has one, an entry in no other width's F_k.
    shared_widths : tuple of int
        The widths that have no such entry. Lemma 9(i) holds if there are none.
    chain : dict of int to (row, column)
        The widths in the order in which their F_k grow strictly, each with an entry that it adds.
    chain_break : int or None
        The width that does not continue the chain. Lemma 9(ii) holds if there is none.
    """

    enough_entries: bool
    empty_widths: tuple[int, ...]
    exclusive: dict[int, Entry]
    shared_widths: tuple[int, ...]
    chain: dict[int, Entry]
    chain_break: int | None


def check_lemmas(feedback_edges: FeedbackEdges, entry_count: int, polynomial: bool = True) -> Lemmas:
    """Decide the four conditions for a pattern with this many free entries.

    Lemma 9 needs coefficients that are `polynomial` in the gain; otherwise it is given no witnesses.
    """
    enough = entry_count >= len(feedback_edges)
    empty = tuple(width for width, edges in feedback_edges.items() if not edges)
    if not polynomial:
        return Lemmas(enough, empty, {}, tuple(feedback_edges), {}, 1)
    widths_of: Counter[Entry] = Counter()
    for edges, repeats in Counter(feedback_edges.values()).items():
        widths_of.update(dict.fromkeys(edges, repeats))
    lone = {entry for entry, widths in widths_of.items() if widths == 1}
    exclusive = {width: min(own) for width, edges in feedback_edges.items() if (own := edges & lone)}
    shared = tuple(width for width in feedback_edges if width not in exclusive)
    return Lemmas(enough, empty, exclusive, shared, *_chain(feedback_edges))


def _chain(feedback_edges: FeedbackEdges) -> tuple[dict[int, Entry], int | None]:
    chain: dict[int, Entry] = {}
    by_size = sorted(feedback_edges.items(), key=lambda item: len(item[1]))
    for (_, smaller), (width, larger) in pairwise([(0, frozenset[Entry]()), *by_size]):
        if not smaller < larger:
            return chain, width
        chain[width] = min(larger - smaller)
    return chain, None
