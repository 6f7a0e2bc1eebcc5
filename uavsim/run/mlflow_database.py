"""MLflow's SQLite file: created whole or not at all, and usable after its folder has moved."""

import contextlib
import shutil
import sqlite3
import tempfile
from importlib.metadata import version
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

from uavsim.compiled.cache import cache_root
from uavsim.folders.held_files import once_free
from uavsim.folders.locks import process_lock

_ARTIFACTS_NAME = "mlflow-artifacts"
_BUSY_TIMEOUT_S = 30


def uri_of(database: Path) -> str:
    """The file's address by SQLAlchemy's rules, under which `%` or `?` may need quoting."""
    from sqlalchemy import URL

    return URL.create("sqlite", database=str(database)).render_as_string()


def database_of(uri: str) -> Path | None:
    """The file, if the tracking address names one."""
    from sqlalchemy import make_url

    path = make_url(uri).database if uri.startswith("sqlite:///") else None
    return Path(path).resolve() if path and path != ":memory:" else None


def artifacts_uri(database: Path) -> str:
    """The artifacts lie beside the database. MLflow itself would use ./mlruns."""
    return database.with_name(_ARTIFACTS_NAME).as_uri()


def _connect(database: Path) -> contextlib.closing[sqlite3.Connection]:
    return contextlib.closing(sqlite3.connect(database, timeout=_BUSY_TIMEOUT_S))


def _is_unfinished(database: Path) -> bool:
    """MLflow adds its default experiment last, so a file without experiments holds no runs."""
    if not database.exists():
        return True
    with _connect(database) as connection:
        tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
        return (
            "experiments" not in tables
            or not connection.execute("SELECT 1 FROM experiments").fetchone()
        )


def _empty_database() -> Path:
    """MLflow takes seconds to build its tables, so that is done once for each of its versions."""
    empty = cache_root() / f"mlflow-{version('mlflow')}.db"
    if not empty.exists():
        from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

        # MLflow cannot go on after an interrupt among its steps.
        with tempfile.TemporaryDirectory(prefix=".mlflow-", dir=empty.parent) as drafts:
            draft = Path(drafts, empty.name)
            # Its pool keeps the file open, and Windows cannot rename an open file.
            SqlAlchemyStore(uri_of(draft), artifacts_uri(draft)).engine.dispose()
            once_free(draft.replace, empty)
    return empty


def _create(database: Path) -> None:
    with tempfile.TemporaryDirectory(prefix=".mlflow-", dir=database.parent) as drafts:
        draft = Path(shutil.copyfile(_empty_database(), Path(drafts, database.name)))
        with _connect(draft) as connection, connection:
            # Its default experiment points to where the empty database was made.
            here = artifacts_uri(database)
            connection.execute("UPDATE experiments SET artifact_location = ?", (here,))
        if database.exists():
            once_free(database.replace, database.with_name(f"{database.name}.unfinished"))
        once_free(draft.replace, database)


def _follow_move(database: Path) -> None:
    """MLflow stores absolute paths, and has no call that changes them."""
    here = artifacts_uri(database)
    with _connect(database) as connection, connection:
        found = connection.execute(
            "SELECT DISTINCT artifact_location FROM experiments WHERE artifact_location LIKE ?",
            (f"file:%/{_ARTIFACTS_NAME}",),
        )
        for (old,) in found.fetchall():
            stayed = Path(url2pathname(urlparse(old).path)).exists()
            if old == here or (stayed and not database.with_name(_ARTIFACTS_NAME).exists()):
                continue
            places = {"old": old, "here": here}
            for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
                connection.execute(
                    f"UPDATE {table} SET {column} = :here || substr({column}, length(:old) + 1) "
                    f"WHERE substr({column} || '/', 1, length(:old) + 1) = :old || '/'",
                    places,
                )


def prepare(database: Path) -> None:
    """Call this before MLflow opens the file."""
    database.parent.mkdir(parents=True, exist_ok=True)
    with process_lock(database.with_name(f".{database.name}.lock"), wait=True):
        if _is_unfinished(database):
            _create(database)
        _follow_move(database)
