"""Runs a command through a real stack that lives as long as it does: `make demo`."""

import contextlib
import signal

from optistrat._library.service import OnService
from optistrat_service.cli import main
from optistrat_service.stack.private import private_stack

if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), private_stack() as client:
        main(obj=OnService(client))
    raise SystemExit("Aborted!")
