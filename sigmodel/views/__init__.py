"""Terminal tables, JSON documents, plots and the HTML report."""
