"""What every layer shares: errors, array helpers and summaries for display."""
