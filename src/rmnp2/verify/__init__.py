"""Recomputing the published figures."""
