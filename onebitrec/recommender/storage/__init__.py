"""The model file. docs/formats.md describes it."""

from onebitrec.recommender.storage.file import FORMAT_VERSION, read, write

__all__ = ["FORMAT_VERSION", "read", "write"]
