"""The operator's page: `desk` holds its state, `pages` shows it, and `guard` decides who may ask."""
