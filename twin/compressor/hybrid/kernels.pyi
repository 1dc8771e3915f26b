import numpy as np

def back_propagate(
    state: np.ndarray,
    anchor: np.ndarray,
    inputs: np.ndarray,
    centre: np.ndarray,
    seen: int,
    hidden: int,
    gradient: np.ndarray,
) -> float: ...
def spread(covariance: np.ndarray, gradient: np.ndarray, out: np.ndarray) -> float: ...
def let_wander(
    state: np.ndarray, covariance: np.ndarray, level: int, kept: float, variance: float
) -> None: ...
def let_tilt(
    covariance: np.ndarray,
    constant: int,
    priors: np.ndarray,
    usual: np.ndarray,
    centre: np.ndarray,
    share: float,
) -> None: ...
def correct(
    state: np.ndarray,
    covariance: np.ndarray,
    spread: np.ndarray,
    innovation: float,
    variance: float,
) -> None: ...
