"""What a record's beats tell of its leads: which are flat, clipped or off, and if the unit fits."""

from collections.abc import Iterable, Iterator

import numpy as np

from twaxr.model.blocks import Block
from twaxr.model.errors import RecordError
from twaxr.model.schema import Array, BeatType, Rejection

# Of a typical beat in the largest lead, from its lowest to its highest value.
_LARGEST_UV = 50_000  # physiology: an electrode on the heart itself may reach this
_LARGE_UV = 10_000  # physiology: a hypertrophied heart, from the chest
_SMALLEST_UV = 100
_WORTH_A_NOTE = 0.25  # of the normal beats
_FAULTS = {
    Rejection.CLIPPED: "clipped",
    Rejection.LOW_SNR: "flat, disconnected or noisy",
    Rejection.MISSING_SAMPLES: "missing",
}


class Survey:
    """Watches the blocks of one record go by."""

    def __init__(self, leads: tuple[str, ...]) -> None:
        self._leads = np.array(leads)
        self._counts = np.zeros((len(_FAULTS), len(leads)))
        self._n_beats = self._n_abnormal = 0
        self._sizes_uv: list[Array] = []
        self._periods_s: list[float] = []

    def interfered(self, period_s: float) -> None:
        """Note that a wave of this period was subtracted from a piece."""
        self._periods_s.append(period_s)

    def watch(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """Pass the blocks on. At their end, raise a `RecordError` if they can be no ECG's."""
        for block in blocks:
            normal = np.flatnonzero(block["beat_type"] == BeatType.NORMAL)
            self._n_beats += len(normal)
            self._n_abnormal += int(np.sum(block["beat_type"] == BeatType.ABNORMAL))
            rejection = block["rejection"][:, normal]
            for counts, flag in zip(self._counts, _FAULTS, strict=True):
                counts += (rejection & int(flag) > 0).sum(axis=1)
            sizes_uv = np.fmax.reduce(np.ptp(block["ecg"][:, normal[::64]], axis=2))
            self._sizes_uv.append(sizes_uv[np.isfinite(sizes_uv)])
            yield block
        if self._size_uv() > _LARGEST_UV:
            raise RecordError(
                f"Its beats would be {self._size_uv() / 1000:.3g} mV, which no ECG is; "
                "correct the unit or the gain in the file, or in --units."
            )

    def notes(self) -> list[str]:
        """Caveats for the record's results."""
        notes, shares = [], self._counts / max(self._n_beats, 1)
        for index, fault in enumerate(_FAULTS.values()):
            # A clipped lead may look flat too; only its first fault is named.
            worst = (shares[index] >= _WORTH_A_NOTE) & (shares[:index] < _WORTH_A_NOTE).all(axis=0)
            named = zip(self._leads[worst], shares[index, worst], strict=True)
            if leads := ", ".join(f"{lead} in {share:.0%}" for lead, share in named):
                notes.append(f"{fault.capitalize()}: {leads} of the beats.")
        if self._periods_s:
            notes.append(
                f"Interference that repeats every {np.median(self._periods_s):.2f} s was "
                f"subtracted from {len(self._periods_s)} piece(s) of up to five minutes."
            )
        if self._n_abnormal > 2 * self._n_beats:
            notes.append("Few of its beats have a common shape; it may be noise, or no ECG.")
        if self._size_uv() > _LARGE_UV:
            notes.append(f"Its beats are {self._size_uv() / 1000:.3g} mV; check its unit and gain.")
        if self._size_uv() < _SMALLEST_UV:
            notes.append(f"Its beats are only {self._size_uv():.3g} uV; check its unit and gain.")
        return notes

    def _size_uv(self) -> float:
        sizes_uv = np.concatenate([[], *self._sizes_uv])
        return float(np.median(sizes_uv)) if len(sizes_uv) else np.nan
