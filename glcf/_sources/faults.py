"""The errors for a matrix that cannot be a covariance."""

from typing import Any

from glcf._errors import Names, name_variables

_USE_SAMPLES = "If it holds samples in its rows, pass glcf.Samples(X) instead"


def require_square(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(
            f"the covariance must be square, but has the shape {shape}. {_USE_SAMPLES}"
        )
    if shape[0] == 0:
        raise ValueError("the covariance is empty: it has no rows")


def not_finite(i: int, j: int, value: Any, names: Names) -> ValueError:
    kind = "infinite" if value == value else "NaN (or missing, or masked)"
    return ValueError(f"the covariance's entry ({name_variables([i, j], names)}) is {kind}")


def not_symmetric(i: int, j: int, value: Any, mirror: Any, names: Names) -> ValueError:
    hint = _USE_SAMPLES if value and mirror else "If only one triangle is filled, mirror it"
    return ValueError(
        f"the covariance is not symmetric: its entry ({name_variables([i, j], names)}) is "
        f"{value:.9g}, but ({name_variables([j, i], names)}) is {mirror:.9g}. {hint}"
    )
