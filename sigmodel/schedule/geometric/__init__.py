"""Branch and price for geometric decay, where each item is a dynamic programme in its stock.

With prices y on the budget and the other rows A·x ≤ b, and c = Aᵀy, no plan earns more than

    y·b + Σ over items of  max Σₚ wₚ·f(sₚ) − (cₚ − d·cₚ₊₁)·sₚ   subject to  sₚ ≥ d·sₚ₋₁.

`cells` puts a line above w·f on each range of a stock, `programme` maximises over those lines,
`master` finds the prices, and `search` refines, prunes and branches.
"""

from sigmodel.schedule.geometric.search import accepts, branch_and_price

__all__ = ["accepts", "branch_and_price"]
