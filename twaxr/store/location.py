"""Where a store lies: in a folder, or at a URL that fsspec reaches."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import fsspec

from twaxr.model.errors import StoreError, TwaxrError, without_secrets

_NOT_THERE = FileNotFoundError, NotADirectoryError, IsADirectoryError
_WEB = "http", "https"
# How a server, or its client, refuses a conditional write: another came first, or it has none.
_TAKEN, _UNKNOWN, _NO_CONDITIONS = (409, 412), (400, 501), (NotImplementedError, TypeError)
_LOCAL = fsspec.filesystem("file")


def is_url(place: object) -> bool:
    """Whether a user means a URL, and not a path."""
    return isinstance(place, str) and "://" in place


@dataclass(frozen=True, repr=False)
class Location:
    """An absolute path or a URL. It is plain text, so it means the same on every worker."""

    address: str

    @classmethod
    def of(cls, place: "str | os.PathLike[str] | Location") -> "Location":
        """From what a user gives."""
        text = (place.address if isinstance(place, Location) else str(place)).removeprefix(
            "file://"
        )
        return cls(text.rstrip("/") if is_url(text) else str(Path(text).expanduser().absolute()))

    def __repr__(self) -> str:
        return without_secrets(self.address)

    def __truediv__(self, name: str) -> "Location":
        return Location(f"{self.address}/{name}")

    @property
    def lists(self) -> bool:
        """Whether folders can be listed there, and written. A web server only gives files."""
        return self._protocol not in _WEB

    @property
    def is_private(self) -> bool:
        """Whether no other process can see it."""
        return self._protocol == "memory"

    def require_writable(self) -> None:
        """Raise a `StoreError` if nothing can be written there."""
        if not self.lists:
            raise StoreError(
                f"{self} is on a web server, where a store can only be read; build it in a folder "
                "or an object store, and copy it there."
            )

    def exists(self) -> bool:
        """Whether there is a file or a folder."""
        if not self.lists:  # fsspec would take any error of a web server for a no
            return self.read() is not None
        with self._reached("read") as (files, path):
            return bool(files.exists(path))

    def names(self) -> list[str]:
        """What a folder holds; nothing if there is none. A file holds itself."""
        with self._reached("read") as (files, path), suppress(*_NOT_THERE):
            # Some programs mark a folder of an object store by an empty object of its name.
            held = (name for name in files.ls(path, detail=False) if name != f"{path}/")
            return [name.rstrip("/").rpartition("/")[2] for name in held]
        return []

    def files(self) -> list[str]:
        """The paths of all the files in a folder, relative to it."""
        with self._reached("read") as (files, path):
            if is_url(self.address):
                return [name[len(path) + 1 :] for name in files.find(path) if name[-1] != "/"]
            # fsspec would ask for the size and date of each.
            found = (f"{at}/{name}" for at, _, names in os.walk(path) for name in names)
            return [name[len(path) + 1 :].replace(os.sep, "/") for name in found]

    def endings(self) -> dict[str, tuple[int, bytes]]:
        """The size of each of the `files` and, unless that would take a request, its last bytes."""
        with self._reached("read") as (files, path):
            if is_url(self.address):
                found = files.find(path, detail=True).items()
                return {n[len(path) + 1 :]: (own["size"], b"") for n, own in found if n[-1] != "/"}
            return {name: _ending(f"{path}/{name}") for name in self.files()}

    def read(self) -> bytes | None:
        """A file's content, or None if it is not there."""
        with self._reached("read") as (files, path), suppress(*_NOT_THERE):
            return bytes(files.cat_file(path)) if is_url(self.address) else Path(path).read_bytes()
        return None

    def write(self, content: bytes) -> None:
        """Create or replace a file, which is then whole or as it was."""
        with self._reached("written") as (files, path):
            if is_url(self.address):
                files.pipe_file(path, content)
                return
            aside = Path(f"{path}.{os.urandom(4).hex()}.partial")  # machines may share a pid
            aside.parent.mkdir(parents=True, exist_ok=True)
            try:
                aside.write_bytes(content)
                aside.replace(path)
            except BaseException:
                aside.unlink(missing_ok=True)
                raise

    def create(self, content: bytes) -> bool:
        """Write an object unless there is one; or in any case, if its server has no such condition.

        Returns whether it was written.
        """
        with self._reached("written") as (files, path):
            try:
                files.pipe_file(path, content, mode="create")
            except Exception as error:
                if isinstance(error, FileExistsError) or _status_of(error) in _TAKEN:
                    return False
                if not (isinstance(error, _NO_CONDITIONS) or _status_of(error) in _UNKNOWN):
                    raise
                files.pipe_file(path, content)
            return True

    def remove(self) -> None:
        """Delete a file or a whole folder, if there is one."""
        with self._reached("written") as (files, path), suppress(FileNotFoundError):
            files.rm(path, recursive=True)

    @contextmanager
    def explained(self, verb: str) -> Iterator[None]:
        """Put a file system's errors, which are of many kinds, into words."""
        try:
            yield
        except TwaxrError:
            raise
        except Exception as error:
            if not (isinstance(error, OSError) or is_url(self.address)):
                raise
            cause = str(getattr(error, "strerror", None) or error).rstrip(".")
            remedy = "check its address and credentials" if is_url(self.address) else "mend that"
            if isinstance(status := getattr(error, "status", None), int):
                cause = f"the server answers with HTTP {status}"
                remedy = "wait until the server is well" if status >= 500 else remedy
            raise StoreError(
                f"{self} cannot be {verb}: {cause}. Nothing finished is lost; {remedy}, and run "
                "the same command again."
            ) from (error if str(self) == self.address else None)  # it may quote the password

    @property
    def _protocol(self) -> str:
        return self.address.partition("://")[0].rpartition("::")[2].lower() * is_url(self.address)

    @contextmanager
    def _reached(self, verb: str) -> Iterator[tuple[Any, str]]:
        if self._protocol in ("ftp", "ftps"):
            raise StoreError(
                f"{self} is on an FTP server, which twaxr cannot use; copy the store to a folder, "
                "a web server or an object store."
            )
        with self.explained(verb):
            if is_url(self.address):  # others write there too, so no listing may be remembered
                yield fsspec.url_to_fs(self.address, use_listings_cache=False)
            else:
                yield _LOCAL, self.address


def _ending(path: str) -> tuple[int, bytes]:
    with open(path, "rb", buffering=0) as file:  # noqa: PTH123 - there are millions of them
        file.seek(max((size := file.seek(0, os.SEEK_END)) - 4, 0))
        return size, file.read(4)


def _status_of(error: BaseException | None) -> int | None:
    """The HTTP status behind an error, as the clients of S3, Azure and Google give it."""
    if error is None:
        return None
    response = getattr(error, "response", None)
    of_s3 = response.get("ResponseMetadata", {}) if isinstance(response, dict) else {}
    found = of_s3.get("HTTPStatusCode"), *(getattr(error, n, None) for n in ("status_code", "code"))
    return next((own for own in found if isinstance(own, int)), _status_of(error.__cause__))
