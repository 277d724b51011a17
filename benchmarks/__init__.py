"""Seeded benchmarks. Each reports ratios that were measured in one run."""
