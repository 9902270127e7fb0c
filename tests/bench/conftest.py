import pytest

from windsched_bench import measure


@pytest.fixture
def measured(monkeypatch):
    """The points that get measured, which happens in this process."""
    points = []

    def run_jobs(function, jobs, *_):
        for index, job in enumerate(jobs):
            points.append(job)
            yield index, function(job)

    monkeypatch.setattr(measure, "run_jobs", run_jobs)
    return points
