"""Inspecting a lot: its plan, its count, and the operator's loop."""
