"""The Python side of the R package: one entry point that rpy2 lets R call."""

import importlib
import logging


def _load_rpy2() -> None:
    """Load rpy2 without its "Error importing in API mode". It then takes ABI mode, which serves."""
    logger = logging.getLogger("rpy2.rinterface_lib.openrlib")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        importlib.import_module("rpy2.rinterface")
    finally:
        logger.setLevel(level)


_load_rpy2()
