"""What a recording may claim. A claim beyond these is refused before anything is allocated."""

from twaxr.model.errors import RecordError
from twaxr.model.schema import DAY_S

# Below this the QRS is aliased, and beats cannot be aligned.
MIN_FS_HZ = 80
MAX_FS_HZ = 50_000
MAX_LEADS = 256
MAX_CHANNELS = 1024  # of any kind
MAX_DAYS = 100
MAX_GAPS = 100_000
# A gap keeps the places of the beats that it hides, so it costs time and space as signal does.
MAX_GAP_DAYS, _GAPS_PER_SIGNAL = 7, 10
MAX_HEADER_BYTES = 4_000_000
MAX_LOADED_BYTES = 2_000_000_000  # of a format that its library reads whole
MAX_UNPACKED_BYTES = 100_000_000_000
MAX_TAR_BYTES = 5_000_000_000  # of a compressed one, of which each worker unpacks a copy
# An ECG packs about fivefold, and as text twentyfold. Small files may pack as they like.
MAX_PACKING, _SMALL_BYTES = 200, 100_000_000


def require_rate(fs: float) -> None:
    """Raise a `RecordError` unless an ECG can have this sampling rate."""
    if not MIN_FS_HZ <= fs <= MAX_FS_HZ:
        raise RecordError(
            f"The sampling rate is {fs:g} Hz, and must be {MIN_FS_HZ} to {MAX_FS_HZ} Hz; "
            "correct the file, or export it at such a rate."
        )


def require_at_most(what: str, claimed: float, limit: int) -> None:
    """Raise a `RecordError` if a recording has more of something than twaxr reads."""
    if not claimed <= limit:
        raise RecordError(
            f"It has {claimed:.0f} {what}, and twaxr reads up to {limit}; "
            "if that is no fault in the file, split it."
        )


def require_short_gaps(gaps_s: float, signal_s: float) -> None:
    """Raise a `RecordError` if a recording is long, and hardly anything but gaps."""
    if gaps_s > max(MAX_GAP_DAYS * DAY_S, _GAPS_PER_SIGNAL * signal_s):
        raise RecordError(
            f"It has gaps of {gaps_s / DAY_S:.3g} days in {signal_s / 60:.1f} minutes of signal; "
            "correct its times if a clock jumped, or save each part as a file of its own."
        )


def require_loadable(n_bytes: float) -> None:
    """Raise a `RecordError` if so much is too much to load at once."""
    if n_bytes > MAX_LOADED_BYTES:
        raise RecordError(
            f"It would take {n_bytes / 1e9:.3g} GB of memory, and its format is read up to "
            f"{MAX_LOADED_BYTES / 1e9:g} GB; split it, or save it as EDF, HDF5 or Parquet."
        )


def require_unpackable(n_bytes: float, packed_bytes: int, most: int = MAX_UNPACKED_BYTES) -> None:
    """Raise a `RecordError` if a file grows more by unpacking than a recording would."""
    if n_bytes > min(_SMALL_BYTES + MAX_PACKING * packed_bytes, most):
        raise RecordError(
            f"It unpacks past the limit of {MAX_PACKING} times its size, or "
            f"{most / 1e9:g} GB; if it is sound, unpack it yourself."
        )
