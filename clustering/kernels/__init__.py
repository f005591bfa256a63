"""Compiled arithmetic that the algorithms share."""
