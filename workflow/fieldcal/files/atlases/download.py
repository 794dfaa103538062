"""Fetching the World Ocean Atlas into a cache."""

import time
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any

import numpy as np
import pooch
import requests

from fieldcal.common import logs
from fieldcal.common.errors import InputError
from fieldcal.files import netcdf
from fieldcal.files.atlases.editions import Download, Edition
from fieldcal.files.outputs.writing import replacing

LONGEST_WAIT = 600  # seconds
# Forbidden or absent, which trying again would not change.
FINAL_STATUSES = (401, 403, 404, 410)


class _OtherFile(ValueError):
    """A whole file that is not the edition's, which fetching it again would not change."""


def _asked_to_wait(response: requests.Response) -> float:
    """Seconds, from a Retry-After header of either form."""
    header = response.headers.get("Retry-After", "").strip()
    try:
        return (
            int(header)
            if header.isdigit()
            else parsedate_to_datetime(header).timestamp() - time.time()
        )
    except ValueError:
        return 0.0


def _check_grid(dataset: Any, variable: str, edition: Edition) -> None:
    """Raise `_OtherFile` unless a variable is one field on the edition's 1° grid and levels."""
    axes = {
        "depth": np.array(edition.depths),
        "lat": np.arange(-89.5, 90),
        "lon": np.arange(0.5, 360),
    }
    shape, expected = dataset[variable].shape, (1, *map(len, axes.values()))
    if shape != expected:
        raise _OtherFile(f"{variable} has the shape {shape}, but in the {edition.title} {expected}")
    for name, wanted in axes.items():
        values = netcdf.coordinate(dataset[name]) if name in dataset.variables else np.zeros(0)
        values = np.sort(values % 360) if name == "lon" else values
        if values.shape != wanted.shape or not np.allclose(values, wanted, atol=0.01):
            raise _OtherFile(f"its {name} axis is not that of the {edition.title}")


def _check(path: Path, edition: Edition, quantity: str, verify: bool) -> None:
    """Raise ValueError unless the file has the edition's checksum, or else at least its layout."""
    variable = f"{quantity[0]}_an"
    algorithm, digest = edition.checksum(quantity).split(":")
    try:
        with netcdf.open_dataset(str(path)) as dataset:
            if variable not in dataset.variables:
                raise ValueError(f"it has no variable {variable}")
            if verify and pooch.file_hash(str(path), algorithm) == digest:
                return
            _check_grid(dataset, variable, edition)
    except InputError as error:
        raise ValueError("it is not a whole netCDF file, perhaps an error page") from error
    if verify and edition.strict:
        raise _OtherFile(
            f"its {algorithm} checksum is not {digest}; if NOAA has reissued the file, set "
            "`download.verify: false`"
        )
    if verify:
        logs.warn(
            f"{edition.filename(quantity)} differs from the copy whose checksum is known, but has "
            "the edition's variable, grid and levels."
        )


@dataclass(frozen=True)
class _Failure:
    """Why an attempt failed, the seconds to wait before another, and whether another could help."""

    cause: str
    wait: float = 0.0
    is_final: bool = False
    is_other_file: bool = False


def _refusal(response: requests.Response) -> _Failure:
    cause, wait = f"the server answered {response.status_code}", _asked_to_wait(response)
    if wait > LONGEST_WAIT:
        cause += f", and asks not to be tried for {wait / 60:.0f} minutes"
    return _Failure(cause, wait, wait > LONGEST_WAIT or response.status_code in FINAL_STATUSES)


def _attempt(
    url: str, edition: Edition, quantity: str, target: Path, settings: Download
) -> _Failure | None:
    """Fetch a file once. Return why that failed, if it did."""
    downloader = pooch.HTTPDownloader(progressbar=True, timeout=settings.timeout, chunk_size=2**18)
    try:
        with replacing(target) as partial:
            partial.touch()
            downloader(url, str(partial), None)
            _check(partial, edition, quantity, settings.verify)
    except requests.HTTPError as error:
        return _refusal(error.response)
    except requests.RequestException as error:
        return _Failure(f"the connection failed with {type(error).__name__}")
    except OSError as error:
        raise InputError(
            f"The cache {target.parent} cannot be written ({error.strerror}). Set "
            "`download.cache` to a folder that can."
        ) from error
    except _OtherFile as error:
        return _Failure(str(error), is_final=True, is_other_file=True)
    except ValueError as error:
        return _Failure(str(error))
    return None


def _attempts(
    url: str, edition: Edition, quantity: str, target: Path, settings: Download
) -> _Failure | None:
    """Fetch a file from one address, with retries. Return why that failed, if it did."""
    failure = None
    for attempt in range(settings.retries + 1):
        time.sleep(max(min(attempt, 5), failure.wait if failure else 0.0))
        logs.explain(f"Fetching {url}, attempt {attempt + 1}")
        failure = _attempt(url, edition, quantity, target, settings)
        if failure is None or failure.is_final:
            break
    return failure


def fetch(edition: Edition, quantity: str, target: Path, settings: Download) -> None:
    """Make sure that `target` is the edition's file. Nothing partial is ever left there."""
    urls = [f"{settings.mirror.rstrip('/')}/{each}" for each in edition.addresses(quantity)]
    if target.exists():
        try:
            _check(target, edition, quantity, settings.verify)
        except ValueError as error:
            raise InputError(
                f"{target}: {error}. Delete it to have it fetched again from {urls[0]}"
            ) from error
        return
    failures: dict[str, _Failure] = {}
    for url in urls:
        if (failure := _attempts(url, edition, quantity, target, settings)) is None:
            return
        failures[url] = failure
        if failure.wait:
            break  # the server has asked to be left alone
    for url, failure in failures.items():
        if failure.is_other_file:
            raise InputError(f"{url}: {failure.cause}. Check `download.mirror`.")
    tried = " or ".join(f"{url} ({failure.cause})" for url, failure in failures.items())
    raise InputError(
        f"Could not fetch {tried}. Download it on a machine with a network and save it as "
        f"{target}, or set `download.mirror`."
    )
