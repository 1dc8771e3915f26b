from threadpoolctl import threadpool_info, threadpool_limits

from twin import Scan, Twin, load_site
from twin.hydrate import HydrateWatch
from twin.threads import one_blas_thread


def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_models_run_on_one_thread_and_the_caller_keeps_its_own(monkeypatch):
    seen = []
    monkeypatch.setattr(HydrateWatch, "step", lambda *_: seen.append(threads()) or ())
    with threadpool_limits(2, "blas"):
        Twin(load_site("lab-rig")).step(Scan(1.0, {}))
        assert seen == [{1}] and threads() == {2}


def test_the_last_to_leave_puts_the_setting_back():
    with threadpool_limits(2, "blas"):
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert threads() == {1}
        assert threads() == {2}
