"""The service's log. It holds no id and no label, since deleting a user cannot reach it."""

import logging
import traceback
import warnings
from typing import Any

logger = logging.getLogger("onebitrec.server")


class _WithoutErrorTexts(logging.Formatter):
    """Gives an error's type and place. Its text may quote a user's data."""

    def formatException(self, error: Any) -> str:
        return "".join(traceback.format_tb(error[2])) + getattr(error[0], "__name__", "")


def set_up_logging() -> None:
    """The service's own lines only: notices would come with each request, and name its ids."""
    handler = logging.StreamHandler()
    handler.setFormatter(_WithoutErrorTexts("%(asctime)s %(levelname)s %(message)s"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    logging.getLogger("onebitrec").setLevel(logging.WARNING)
    logger.setLevel(logging.INFO)
    warnings.simplefilter("ignore", UserWarning)
