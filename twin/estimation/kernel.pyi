from numpy import ndarray

def multiply(
    rows: ndarray, columns: ndarray, values: ndarray, dense: ndarray, out: ndarray
) -> None: ...
def transit(
    rows: ndarray, columns: ndarray, values: ndarray, size: int, dense: ndarray
) -> None: ...
def turn(square: ndarray, mean: bool) -> None: ...
def fill(rows: ndarray, columns: ndarray, values: ndarray, out: ndarray) -> None: ...
def accumulate(
    rows: ndarray,
    columns: ndarray,
    values: ndarray,
    emptied: ndarray,
    covariance: ndarray,
    signatures: ndarray,
) -> None: ...
def force(
    out: ndarray,
    first: ndarray,
    rows: ndarray,
    values: ndarray,
    parameter: ndarray,
    weight: ndarray,
) -> None: ...
def progress(
    time: float,
    dt: float,
    unit: float,
    onset: ndarray,
    ramps: ndarray,
    parameter: ndarray,
    level: ndarray,
    growth: ndarray,
) -> None: ...
def gather(
    left: ndarray, right: ndarray, innovation: ndarray, match: ndarray, strength: ndarray
) -> None: ...
def best_fit(
    match: ndarray, strength: ndarray, precision: ndarray, ratio: ndarray, amounts: ndarray
) -> None: ...
