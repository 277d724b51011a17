"""Bytes, workbooks and frames to named columns. Nothing here knows of optimisation."""
