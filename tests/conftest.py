"""Starting a worker takes longer than most runs here, so tests that call the API share warm ones."""

import pytest

from harness.experiment import compare
from harness.workers.worker import Pool

# These test how processes start and end.
WITH_OWN_WORKERS = ("experiment", "loading", "cli")


class LastingPool(Pool):
    def close(self):
        pass


@pytest.fixture(scope="session")
def lasting_pool():
    yield (pool := LastingPool())
    Pool.close(pool)


@pytest.fixture(autouse=True)
def warm_workers(request, lasting_pool):
    with pytest.MonkeyPatch.context() as patch:
        # A warm worker would miss a test's changes to the environment.
        is_plain = "monkeypatch" not in request.fixturenames
        if is_plain and request.path.parent.name not in WITH_OWN_WORKERS:
            patch.setattr(compare, "Pool", lambda: lasting_pool)
        yield
