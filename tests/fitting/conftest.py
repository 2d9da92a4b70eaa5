import pytest

from ersim.fitting.fit import fit_city
from tests.fitting.generated import true_city, unfitted


@pytest.fixture(scope="session")
def logged():
    return unfitted(true_city())


@pytest.fixture(scope="session")
def fitted(logged):
    return fit_city(logged)


@pytest.fixture(scope="session")
def short_log():
    return unfitted(true_city(days=30, calls=700))
