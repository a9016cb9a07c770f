"""Jobs, tables and the cache in Redis: the only code that knows a key."""

from optistrat_worker.settings import Settings
from optistrat_worker.store.connection import connect
from optistrat_worker.store.jobs import Jobs
from optistrat_worker.store.records import Attempt, Job, NewJob, Status, TableRecord
from optistrat_worker.store.scripts import Scripts
from optistrat_worker.store.tables import Tables, new_table_id, result_name, table_id_of
from optistrat_worker.store.usage import Usage
from optistrat_worker.store.work import Work

__all__ = [
    "Attempt",
    "Job",
    "NewJob",
    "Status",
    "Store",
    "TableRecord",
    "new_table_id",
    "result_name",
    "table_id_of",
]


class Store:
    """A `patient` store waits for Redis to come back; any other raises within seconds."""

    def __init__(self, settings: Settings, *, patient: bool = False) -> None:
        redis = connect(settings.redis_url, patient=patient)
        scripts = Scripts(redis, settings, patient=patient)
        self.tables = Tables(redis, scripts, settings)
        self.jobs = Jobs(redis, scripts, settings)
        self.work = Work(redis, scripts)
        self.usage = Usage(scripts)
