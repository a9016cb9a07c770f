import functools

import pytest
from hypothesis import settings

from optistrat._kinds import all_kinds
from optistrat_client import Client
from tests.stack import SWISS, Stack

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


class CheckingClient(Client):
    """Also holds every result to the schema that the OpenAPI document shows for it."""

    def run(self, kind, /, **request):
        result = super().run(kind, **request)
        assert _result_schemas()[kind].validate(result) == {}
        return result


@functools.cache
def _result_schemas():
    return {kind.name: kind.result() for kind in all_kinds()}


@pytest.fixture(scope="session")
def swiss():
    return SWISS


@pytest.fixture(scope="session")
def stack(tmp_path_factory):
    """The real stack that most tests share: embedded Redis, a Celery worker and gunicorn."""
    with Stack(tmp_path_factory.mktemp("stack"), express_lane=False) as stack:
        yield stack.wait_until_ready()
        assert stack.events("job failed") + stack.events("request failed") == []


@pytest.fixture(scope="session")
def service(stack):
    with CheckingClient(stack.url) as client:
        yield client


@pytest.fixture(scope="session")
def client(service):
    return service


def pytest_make_parametrize_id(val, argname):
    """Packed files hold the time of day, and each process of a parallel run must name a test alike."""
    return argname if isinstance(val, bytes) else None
