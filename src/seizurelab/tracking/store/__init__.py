"""The tracking store: the workspace's own mlflow.db, or a team server."""

from seizurelab.tracking.store.connection import Store, open_store, tracking_uri

__all__ = ["Store", "open_store", "tracking_uri"]
