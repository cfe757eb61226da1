"""Setting a bench up, checking it, and switching it off."""
