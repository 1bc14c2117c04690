from tests.faults.support import unbroken, workspace  # noqa: F401
