import gc
import os
from pathlib import Path

import pytest

from support.cluster import temporary_cluster, why_unavailable
from support.workdir import Workdir

STARTUP = Path(__file__).with_name("support") / "startup"


def pytest_configure():
    gc.set_threshold(200_000)
    paths = [str(STARTUP), os.environ.get("PYTHONPATH", "")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "work" in item.fixturenames:
            item.add_marker("slow")


@pytest.fixture(scope="session")
def running_cluster():
    if reason := why_unavailable():
        (pytest.fail if os.environ.get("EDU_REQUIRE_ALL") else pytest.skip)(reason)
    with temporary_cluster() as cluster:
        yield cluster


@pytest.fixture
def work(tmp_path, request):
    workdir = Workdir(tmp_path / "work")
    if not request.node.get_closest_marker("report"):
        workdir.env["TEST_DRAWS_NO_REPORT"] = "1"
    yield workdir
    workdir.end_processes()


@pytest.fixture
def cluster(running_cluster, work):
    """The test cluster, which the commands of `work` then reach."""
    work.env |= running_cluster.env
    yield running_cluster
    work.end_processes()
    running_cluster.reset()
