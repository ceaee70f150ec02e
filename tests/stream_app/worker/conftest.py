import pytest

from tests.core.fleet.homes import small_model
from tests.stream_app.site import Site


@pytest.fixture
def site(broker, tmp_path):
    with Site(broker, tmp_path) as made:
        yield made


@pytest.fixture(scope="session")
def model_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "small.model"
    small_model().save(path)
    return path
