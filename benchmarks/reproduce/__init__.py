"""Reruns the experiments of the five papers."""
