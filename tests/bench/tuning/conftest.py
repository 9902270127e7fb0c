import pytest

from made_up_runs import Pool


@pytest.fixture
def pool(monkeypatch):
    monkeypatch.setattr("windsched_bench.tuning.search.run_jobs", pool := Pool())
    monkeypatch.setattr("windsched_bench.tuning.search.require_training", lambda _: None)
    return pool
