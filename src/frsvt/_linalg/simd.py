"""Whether the kernels that are written with `lanes` can run. Their callers use NumPy if not."""

import functools
import logging


@functools.cache
def has_lanes() -> bool:
    """False if the JIT is off, or if Numba lacks the internals that the vector type is built on."""
    import numba

    if getattr(numba.config, "DISABLE_JIT", False):
        return False
    try:
        from frsvt._linalg.lanes import self_test

        self_test()
    except Exception as error:  # A change to those internals can show as any error.
        logging.getLogger("frsvt").warning(
            "the SIMD kernels do not compile with Numba %s (%s), so slower code takes their place; "
            "they work with Numba 0.61 to 0.68",
            numba.__version__,
            type(error).__name__,
        )
        return False
    return True
