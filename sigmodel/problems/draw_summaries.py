"""Find the rows that summarise draws, such as their mean, among the draws themselves."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError, listed
from sigmodel._common.reading import note_reading
from sigmodel.tables.rounding import last_place
from sigmodel.tables.totals import may_be_total

_SPREAD = r"sd|std|st\W?dev|std\W?dev|standard\W(deviation|error)|var|variance|mad|se|sem|mcse\w*"
_STATISTIC = re.compile(
    rf"(post(erior)?[\W_])?(mean|average|avg|median|mode|{_SPREAD})|min|max|count|sum|total"
    r"|r_?hat|ess\w*|n_eff|(hdi|hpd|eti|ci)[\W_].*|(q|p|quantile|percentile)\W?[\d.,]+%?|[\d.,]+ ?%"
)
_END = re.compile(r"low|lo|lower|high|hi|upper|best|worst")
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")
_LEVELS = (0.5, 0, 0.005, 0.01, 0.025, 0.03, 0.05, 0.055, 0.1, 0.2, 0.25)
_METHODS = ("linear", "inverted_cdf", "hazen", "weibull")
_MOST_SUMMARIES, _MOST_SERIES = 12, 40
_SURE = 1e-5  # the chance of a coincidence below which the numbers alone decide


@np.errstate(all="ignore")
def summary_labels(where: str, labels: Sequence[str], series: Floats) -> list[int]:
    """Return the positions of the labels that are no draws, with a warning.

    ``series`` has a row for each item and column, a column for each label, and NaN for no number.
    Beside numbered draws, a summary is known by its numbers or by a statistic's name. Where the
    labels do not set it apart, both must show it, or the numbers must be beyond chance.
    """
    words = [text.casefold() for text in labels]
    series = series[np.fmax.reduce(series, axis=1) > np.fmin.reduce(series, axis=1)]
    series = series[:: -(-len(series) // _MOST_SERIES) or 1]
    numbered = _numbered(words)
    named = [k for k, word in enumerate(words) if k not in numbered and _STATISTIC.fullmatch(word)]
    if not numbered and all(_STATISTIC.fullmatch(word) or _END.fullmatch(word) for word in words):
        if spread := [labels[k] for k in named if re.fullmatch(_SPREAD, words[k])]:
            raise InputError(
                f"{where} holds summaries of draws, such as {spread[0]!r}, and no draws. Give the "
                "draws themselves, or one row for each item."
            )
        return []  # scenarios, such as p10, median and p90
    if numbered:
        draws = sorted(numbered)
        if not words[draws[0]][0].isdigit():  # beside x1 and x2, p1 need be no percentile
            named = [k for k in named if not _NUMBER.search(words[k])]
        odd = [k for k in range(len(words)) if k not in numbered and k not in named]
        found = named + _matching(words, series, draws, odd[: 2 * _MOST_SUMMARIES])
    else:
        draws = [k for k in range(len(words)) if k not in named]
        found = _matching(words, series, draws, named)
        found = named if found else []
    if not (found := sorted(found) or _unmarked(words, series)):
        return []
    shown = listed([f"{labels[k]!r:.40}" for k in found], 8)
    verb = "summarise the draws, and are not draws" if found[1:] else "summarises the draws"
    note_reading(f"{where}: left out {shown}, which {verb}.", "draw")
    return found


def _numbered(words: Sequence[str]) -> set[int]:
    """Return the labels that differ only in a whole number, as 1, 2, ... and d1, d2, ... do."""
    forms = [re.sub(r"\d+", "#", re.sub(r"(?<=\d)[.,]0+$", "", word)) for word in words]
    counts = Counter(
        form
        for form, word in zip(forms, words, strict=True)
        if "#" in form and not _STATISTIC.fullmatch(word)
    )
    form = "#" if counts["#"] > 1 else max(counts, key=counts.__getitem__, default="")
    return {k for k, own in enumerate(forms) if own == form} if counts[form] > 1 else set()


def _matching(
    words: Sequence[str], series: Floats, draws: Sequence[int], candidates: Sequence[int]
) -> list[int]:
    """Return the candidates that are one statistic of the draws in every series."""
    if len(draws) < 2:
        return []
    return [
        k for k in candidates if _best_match(series[:, draws], series[:, k], words[k])[1] < np.inf
    ]


def _unmarked(words: Sequence[str], series: Floats) -> list[int]:
    """Return the first or last labels that are statistics of the rest by their numbers alone."""
    count = len(words)
    sizes = range(min(_MOST_SUMMARIES, count - 3), 0, -1) if len(series) else ()
    for size in sizes:
        for block, rest in (
            (range(count - size, count), slice(-size)),
            (range(size), slice(size, None)),
        ):
            draws = series[:, rest]
            if not _may_hold_mean(draws, series[:, block]) or _is_symmetric(draws):
                continue
            matches = [_best_match(draws, series[:, k], words[k]) for k in block]
            if max(chance for _, chance in matches) < 1 and any(
                what in ("mean", "sd") and chance < _SURE for what, chance in matches
            ):
                return list(block)
    return []


def _may_hold_mean(draws: Floats, block: Floats) -> bool:
    """Say cheaply whether some column is close to the draws' mean, or to their sd."""
    spread = draws.std(axis=1, keepdims=True)
    centres = draws.mean(axis=1, keepdims=True), spread, draws.std(axis=1, ddof=1, keepdims=True)
    close = ((np.abs(block - centre) <= 0.02 * spread) | (spread == 0) for centre in centres)
    return any(cells.all(axis=0).any() for cells in close)


def _is_symmetric(draws: Floats) -> bool:
    """Say whether the draws pair up about their mean, as a designed set does about its base."""
    ordered = np.sort(draws, axis=1)
    ends = ordered + ordered[:, ::-1]
    return bool((np.ptp(ends, axis=1) <= 0.02 * np.ptp(ordered, axis=1)).all())


def _best_match(draws: Floats, given: Floats, word: str) -> tuple[str, float]:
    """Return the statistic that these are, and the chance of that by accident; inf if none."""
    usable = np.isfinite(draws).all(axis=1) & np.isfinite(given)
    # A parameter that all draws share may be copied into the summary's row.
    usable &= (np.ptp(draws, axis=1) > 0) | (given != draws[:, 0])
    draws, given = draws[usable], given[usable]
    if not len(given):
        return "", np.inf
    spread = np.ptp(draws, axis=1)
    own, theirs = last_place(given[:, None])[:, 0], last_place(draws).max(axis=1)
    slack = np.minimum(own / 2, 0.05 * np.abs(given)) + 1e-6 * np.abs(given)
    slack = np.minimum(slack, np.where(spread > 0, spread / 4, slack)) + np.minimum(
        theirs / 2, spread / 100
    )
    for what, statistic in _statistics(draws, word):
        if ((miss := np.abs(statistic - given)) <= slack).all():
            window = 2 * np.maximum(miss, np.minimum(own, theirs) / 2) / draws.std(axis=1)
            each = np.sort(np.minimum(np.nan_to_num(window, nan=1.0), 1.0))
            # Series may move together, so that only the best and a little of the rest count.
            return what, float(each[0] * np.sqrt(each[1:4]).prod())
    return "", np.inf


def _statistics(draws: Floats, word: str) -> Iterator[tuple[str, Floats]]:
    yield "mean", draws.mean(axis=1)
    for lost in (1, 0):
        yield "sd", draws.std(axis=1, ddof=lost)
        yield "variance", draws.var(axis=1, ddof=lost)
    yield "error", draws.std(axis=1, ddof=1) / np.sqrt(draws.shape[1])
    yield "mad", 1.4826 * np.median(np.abs(draws - np.median(draws, axis=1)[:, None]), axis=1)
    if may_be_total(word):
        yield "sum", draws.sum(axis=1)
    stated = [float(number.replace(",", ".")) for number in _NUMBER.findall(word[:40])]
    levels = [q for number in stated for q in (number, number / 100) if q <= 1]
    levels += [*_LEVELS, *(1 - q for q in _LEVELS[1:])]
    for method in _METHODS:
        for quantile in np.quantile(draws, levels, axis=1, method=method):  # type: ignore[call-overload]
            yield "quantile", quantile
