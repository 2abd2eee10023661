"""What a case declares: a grid, unknowns, boundaries and FiPy terms, read into a `Problem`."""

import os


def _import_fipy() -> None:
    """bedsim uses none of FiPy's solvers, so a suite named in the environment must not matter."""
    saved = {name: os.environ.pop(name, None) for name in ("FIPY_SOLVERS", "FIPY_INLINE")}
    os.environ["FIPY_SOLVERS"] = "scipy"
    try:
        import fipy  # noqa: F401
    finally:
        del os.environ["FIPY_SOLVERS"]
        os.environ.update({name: value for name, value in saved.items() if value is not None})


_import_fipy()
