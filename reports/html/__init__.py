"""The self-contained page, and its charts."""
