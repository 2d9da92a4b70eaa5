import pytest

from ersim.project.create import build_city
from tests.project.files import write_sources


@pytest.fixture(scope="session")
def sources(tmp_path_factory):
    return write_sources(tmp_path_factory.mktemp("export"))


@pytest.fixture(scope="session")
def city(sources):
    return build_city(sources).city
