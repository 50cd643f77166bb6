import os

import pytest

from support.cluster import temporary_cluster, why_unavailable
from support.workdir import Workdir


@pytest.fixture(scope="session")
def running_cluster():
    if reason := why_unavailable():
        (pytest.fail if os.environ.get("EDU_REQUIRE_ALL") else pytest.skip)(reason)
    with temporary_cluster() as cluster:
        yield cluster


@pytest.fixture
def work(tmp_path):
    workdir = Workdir(tmp_path / "work")
    yield workdir
    workdir.end_processes()


@pytest.fixture
def cluster(running_cluster, work):
    """The test cluster, which the commands of `work` then reach."""
    work.env |= running_cluster.env
    yield running_cluster
    work.end_processes()
    running_cluster.reset()
