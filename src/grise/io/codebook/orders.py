"""The order that a column's values imply: that of a scale, or of ranges such as 5-9."""

import math
import re
from collections.abc import Sequence
from typing import Any

from grise.data.columns import MANY
from grise.data.scales import natural_order
from grise.data.texts import is_number, spelling

_FIGURE = re.compile(
    r"(?<![\d.])((?:(?<!k)-)?(?:\d{1,3}(?:,\d{3})+(?![\d\])])|\d+)(?:\.\d+)?)(k\b)?"
)
_LESS, _MORE = "less|fewer|younger|under|below", "more|older|greater|over|above"
_BELOW = rf"<=?|≤|up to|(or |and )?({_LESS})( than)?"
_ABOVE = rf">=?|≥|\+|plus|at least|and up|(or |and |& )?({_MORE})( than)?"
_BETWEEN = r"\b(to|and|between|from)\b|[-,\[\]()]"
_HESITANT = re.compile(  # an answer beside a scale that is neither high nor low
    r"\b(other|depends|var(y|ies)|mixed|neutral|neither|both|maybe|dk|no (opinion|idea|preference)"
    r"|(not |un)(sure|certain|decided|clear|rated|relevant)|hard to say|none of"
    r"|can'?t (tell|decide))"
)
_NOTHING = ("none", "never", "zero", "no")


def order_of(values: Sequence[Any]) -> list[Any] | None:
    """Some distinct values in rising order, or None if they have none."""
    order = natural_order(values)
    if order is not None or len(values) > 5 * MANY:
        return list(order) if order else None
    places = {x: _place(spelling(str(x))) for x in values if spelling(str(x)) not in _NOTHING}
    found = [place for place in places.values() if place is not None]
    units = {unit for _, _, unit in found} - {""}
    if len(found) < len(places) or len(units) > 1 or len({own[:2] for own in found}) < len(found):
        return None
    if len(values) - len(places) > 1 or not found:
        return None
    return sorted(values, key=lambda x: places.get(x) or (-math.inf, -math.inf, ""))


def with_one_extra(values: Sequence[Any]) -> tuple[list[Any], Any] | None:
    """The steps of a scale in order, with one answer such as "it depends" in their middle."""
    extras = [x for x in values[:MANY] if _HESITANT.search(spelling(str(x)))]
    steps = [value for value in values if value not in extras]
    if len(extras) != 1 or len(steps) < 3 or all(map(is_number, steps)):
        return None
    order, middle = order_of(steps), (len(steps) + 1) // 2
    return ([*order[:middle], *extras, *order[middle:]], extras[0]) if order else None


def _place(text: str) -> tuple[float, float, str] | None:
    """The two ends of a range, and the unit that follows its numbers."""
    ends = [float(x.replace(",", "")) * (1000 if k else 1) for x, k in _FIGURE.findall(text)]
    words = _FIGURE.sub("#", text)
    below, above = re.search(_BELOW, words), re.search(_ABOVE, words)
    rest = re.sub(f"{_BELOW}|{_ABOVE}|{_BETWEEN}|[$€£¥ ]", "", words)
    unit = re.fullmatch(r"#(\D*?)(?:#(\D*))?", rest)
    if unit is None or len(ends) != rest.count("#") or len(ends) > 2 or ends[0] > ends[-1]:
        return None
    name = (unit[2] or unit[1]).removesuffix("s")
    if len(ends) == 1 and below:
        return -math.inf, ends[0], name
    return ends[0], math.inf if above and len(ends) == 1 else ends[-1], name
