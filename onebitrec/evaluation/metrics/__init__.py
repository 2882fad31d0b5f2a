"""Metrics on plain arrays, and their bootstrap intervals."""
