import pytest

from optistrat_worker.tables import _reader_process, reading


@pytest.fixture
def in_process(monkeypatch):
    monkeypatch.setattr(reading, "read_apart", _reader_process.read_binary)
