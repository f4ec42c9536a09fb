"""From the chosen columns to returns and measures."""
