"""Tell a wide table of several items from one of a single campaign's metrics."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError, listed
from sigmodel._common.reading import note_reading
from sigmodel.problems.item_headers import column_hint
from sigmodel.tables.cells import RawTable
from sigmodel.tables.headers import without_unit
from sigmodel.tables.rounding import last_place
from sigmodel.tables.totals import is_only_total

_WORTH = (
    "value|val|revenues?|sales|profit|margin|gmv|ltv|umsatz|wert|gewinn|valeur|revenus?|ventes"
    "|valor|valore|ingresos|ventas|receita|vendas|ricavi|vendite|omzet|waarde|выручка|売上|收入"
)
_METRIC = re.compile(
    rf"{_WORTH}|[ck]li(?:ck|c|k|que|kken)s?|impr|imps?|impress?[iõo]\w*|[ck]onv|[ck]onvers\w+"
    r"|ctr|cvr|cp[aceilmv]|cac|roas|roi|aov|[gt]rps?|reach|frequency|views?|pageviews|visits"
    r"|visitors|sessions|users|leads|orders|purchases|transactions|installs|downloads|signups"
    r"|registrations|bookings|calls|engagements?|interactions|likes|opens|results|customers|units"
    r"|bid|cogs|baseline|base|incremental|uplift|reichweite|aufrufe|besuche|bestellungen|käufe"
    r"|portée|vues|visites|commandes|achats|alcance|visitas|pedidos|compras|ordini|vertoningen"
    r"|weergaven|kliknięcia|wyświetlenia|[ck]onwersje|клики|показы|конверсии|заказы|クリック数?"
    r"|表示回数|コンバージョン数?|点击\w*|展示\w*|曝光\w*|转化\w*"
)
_QUALIFIER = re.compile(
    r"avg|average|est|estimated|expected|predicted|forecast|daily|weekly|monthly|all|total|unique"
    r"|new|net|gross|link|per|rate|share|top|of|no|number|de|di|du|des"
)
_QUANTILE = re.compile(r"((?:.*[\W_])?(?:p|q|pct|quantile|percentile))[ _]?(\d\d?(?:\.\d+)?)%?")
_MOST_COLUMNS = 15  # among which to look for ratios
_APART = 100  # times: no item earns so much more than another from every amount


def names_metric(header: str) -> bool:
    """Say whether a header is a metric and no more, as "Avg. CPC" is."""
    metric, subject = _split(header)
    return bool(metric) and not subject


def metrics_cause(table: RawTable, amount: int, columns: Sequence[int]) -> str | None:
    """Say what shows that these columns measure different things, if anything does."""
    headers = [table.headers[column] for column in columns]
    named = _unlike_metrics(headers)
    count = sum(header in named or not is_only_total(header) for header in headers)
    if len(named) == count > 0 or (2 * len(named) >= count and _has_funnel(named)):
        return f"{listed([f'{header!r:.60}' for header in named], 6)} measure different things"
    shares = [bool(table.percentages(column).any()) for column in columns]
    if any(shares) and (cells := table.matrix(columns)) is not None:
        counts = (np.nan_to_num(cells).max(axis=1) > 100) & ~np.array(shares)
        if counts.any():
            first, second = headers[shares.index(True)], headers[int(counts.argmax())]
            return f"{first!r:.60} holds percentages and {second!r:.60} does not"
    return _ratio(table, [amount, *columns])


def metrics_error(table: RawTable, columns: Sequence[int], cause: str) -> InputError:
    """Build the error for a table of metrics, with the likeliest value as its example."""
    hint = column_hint(table, "value", likeliest_value(table, columns))
    return InputError(
        f"{table.where} holds one campaign's metrics, and not a column for each item: {cause}. "
        f"Choose the one to maximise: for example, {hint}. To share a budget among campaigns, "
        "give rows of name, amount and value."
    )


def likeliest_value(table: RawTable, columns: Sequence[int]) -> str:
    """Return the last header that speaks of worth, or else the last."""
    headers = [table.headers[column] for column in columns]
    worth = [h for h in headers if any(re.fullmatch(_WORTH, word) for word in _words(h))]
    return (worth or headers)[-1]


def note_unlike_columns(table: RawTable, columns: Sequence[int]) -> None:
    """Warn of a column that is read as an item, though its header or its size is a metric's."""
    headers = [table.headers[column] for column in columns]
    cause = None
    if (cells := table.matrix(columns)) is not None:
        sizes = np.abs(np.nan_to_num(cells))
        most = int(sizes.max(axis=1).argmax())
        apart = ((sizes <= sizes[most] / _APART).all(axis=1)) & sizes.any(axis=1)
        if apart.any() and len(columns) <= _MOST_COLUMNS:
            small = headers[int(apart.argmax())]
            cause = f"{headers[most]!r:.60} is over {_APART} times {small!r:.60}"
    funnel = [header for header in headers if names_metric(header) and _has_funnel([header])]
    if named := funnel or _unlike_metrics(headers):
        cause = f"{named[0]!r:.60} is the name of a metric"
    if pair := _opposite_quantiles(headers):
        note_reading(
            f"{table.where}: each column is read as an item, but {pair[0]!r:.60} and "
            f"{pair[1]!r:.60} look like quantiles of one curve. If so, keep only the middle one."
        )
    elif cause:
        note_reading(
            f"{table.where}: each column is read as an item, but {cause}. If the columns are one "
            "campaign's metrics, keep only the one to maximise."
        )


def _opposite_quantiles(headers: Sequence[str]) -> tuple[str, str] | None:
    """Find two headers such as p10 and p90, or "tv q0.05" and "tv q0.95"."""
    seen: dict[tuple[str, float], str] = {}
    for header in headers if len(headers) <= _MOST_COLUMNS else ():
        if parts := _QUANTILE.fullmatch(header[:100].casefold()):
            level = float(parts[2]) * (100 if parts[2].startswith("0.") else 1)
            if other := seen.get((parts[1], round(100 - level, 6))):
                return other, header
            seen[parts[1], round(level, 6)] = header
    return None


def _unlike_metrics(headers: Sequence[str]) -> list[str]:
    """Return the headers that name different metrics of one thing, as "TV clicks, TV views" do."""
    splits = list(map(_split, headers))
    metrics: dict[frozenset[str], set[frozenset[str]]] = {}
    for metric, subject in splits:
        metrics.setdefault(subject, set()).update([metric] if metric else [])
    pairs = zip(headers, splits, strict=True)
    return [header for header, (metric, subject) in pairs if metric and len(metrics[subject]) > 1]


def _words(header: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header[:100])
    return list(filter(None, re.split(r"[\W_]+", without_unit(spaced))))


def _split(header: str) -> tuple[frozenset[str], frozenset[str]]:
    """Return a header's words for a metric, and those for what it is a metric of."""
    words = frozenset(_words(header))
    metric = frozenset(filter(_METRIC.fullmatch, words))
    return metric, frozenset(itertools.filterfalse(_QUALIFIER.fullmatch, words - metric))


def _has_funnel(headers: Sequence[str]) -> bool:
    """Say whether a header names what no campaign is called. One may be "Leads" or "CPC"."""
    words = (word for header in headers for word in _split(header)[0])
    return any(re.match(r"[ck]li|imp|ctr|cvr|roas|roi", word) for word in words)


@np.errstate(all="ignore")
def _ratio(table: RawTable, columns: Sequence[int]) -> str | None:
    """Find a column that is one column over another, as a cost per click is. Amounts are first."""
    if len(columns) > _MOST_COLUMNS or (cells := table.matrix(columns)) is None:
        return None
    cells = cells[:, (np.isfinite(cells) & (cells > 0)).all(axis=0)][:, :200]
    if len(np.unique(cells[0])) < 3:
        return None
    logs, errors = np.log(cells), np.minimum(last_place(cells) / 2 / cells, 0.02) + 1e-6
    triples = list(itertools.permutations(range(len(columns)), 3))
    for over, under, ratio in triples:
        slack = errors[ratio] + np.minimum(errors[over] + errors[under], 0.005)
        # One row agrees by chance about this often, and each of the next few if the ratio is flat.
        chance = slack.mean() * (slack.mean() / np.ptp(logs[ratio])) ** 2
        miss = logs[ratio] + logs[under] - logs[over]
        if (
            ratio
            and cells[ratio].max() < cells[under].max()
            and any((np.abs(miss - np.log(unit)) <= slack).all() for unit in (1, 100, 1000))
            and chance * len(triples) < 1e-4
            and not _is_power(logs[0], logs[ratio], errors[ratio])
        ):
            one, top, bottom = (f"{table.headers[columns[k]]!r:.60}" for k in (ratio, over, under))
            return f"{one} is {top} over {bottom}"
    return None


def _is_power(x: Floats, y: Floats, error: Floats) -> bool:
    """Say whether logarithms lie on a rising line. The item t^0.3 is t over the item t^0.7."""
    slope, level = np.polyfit(x, y, 1)
    return bool(slope > 0 and np.abs(slope * x + level - y).max() <= error.max())
