"""Beam transforms that cluster a stream, with one model per key."""
