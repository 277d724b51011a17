"""Plans over periods, with carry-over from each period to the next."""
