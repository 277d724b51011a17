"""Where a curve is convex and where concave."""
