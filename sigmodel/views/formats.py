"""The endings of plots and reports, which can be checked without loading Matplotlib."""

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
REPORT_SUFFIXES = (".html", ".htm")
