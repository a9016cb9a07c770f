import pytest

from optistrat._tables import reading
from optistrat._tables.reading.binary import _reader_process


@pytest.fixture
def in_process(monkeypatch):
    monkeypatch.setattr(reading, "read_apart", _reader_process.read_binary)
