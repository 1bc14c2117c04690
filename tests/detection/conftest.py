from tests.inference.conftest import command, exported, one_channel  # noqa: F401
