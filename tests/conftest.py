"""Starting a worker takes longer than most runs here, so tests that call the API share warm ones."""

import pytest

from harness.experiment import compare
from harness.experiment.workers.worker import WorkerPool

# These test how processes start and end.
WITH_OWN_WORKERS = ("experiment", "cli")


class LastingPool(WorkerPool):
    def close(self):
        pass


@pytest.fixture(scope="session")
def lasting_pool():
    yield (pool := LastingPool())
    WorkerPool.close(pool)


@pytest.fixture(autouse=True)
def warm_workers(request, lasting_pool):
    with pytest.MonkeyPatch.context() as patch:
        # A warm worker would miss a test's changes to the environment.
        is_plain = "monkeypatch" not in request.fixturenames
        if is_plain and request.path.parent.name not in WITH_OWN_WORKERS:
            patch.setattr(compare, "WorkerPool", lambda: lasting_pool)
        yield
