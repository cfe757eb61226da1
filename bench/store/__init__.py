"""The result store, and recording a run in it so that nothing is lost."""
