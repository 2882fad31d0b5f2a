"""The typed tables of items and of users."""

from onebitrec.data.catalogue.table import Catalogue

__all__ = ["Catalogue"]
