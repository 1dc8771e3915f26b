import numpy as np

def kalman_step(
    slopes: np.ndarray,
    covariance: np.ndarray,
    x: np.ndarray,
    targets: np.ndarray,
    wander: np.ndarray,
    prior: np.ndarray,
    noise: float,
    gap: float,
) -> list[float]: ...
def local_fit(
    rows: np.ndarray,
    at: np.ndarray,
    closeness: np.ndarray,
    penalty: np.ndarray,
    recency: float,
    usual_miss: float,
    small_miss: float,
) -> float: ...
def nearest_row(table: np.ndarray, point: np.ndarray, columns: int) -> tuple[int, float]: ...
