"""Shadow prices, from a checked plan and its problem alone, whichever method found the plan.

The definition is in docs/questions.md, and the derivation in `optimality`.
"""

from sigmodel.problems.prices.margin import Margin, room_to_move
from sigmodel.problems.prices.rates import budget_price, row_prices

__all__ = ["Margin", "budget_price", "room_to_move", "row_prices"]
