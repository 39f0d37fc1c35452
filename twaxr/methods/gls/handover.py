"""What the windows hand on to their record: sums of their scores, and their beats in brief."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from twaxr.methods.gls.noise import Whitened
from twaxr.methods.gls.scan import reversal_odds
from twaxr.methods.gls.scores import Scores
from twaxr.methods.gls.stretches import Stretches
from twaxr.methods.gls.sums import sums_along
from twaxr.model.schema import Array, BeatType
from twaxr.windows.levels import Levels

_MARGIN = 176  # beats on either side, which is as far as a stretch or a gate reaches


def window_sums(
    step: int, stretches: Stretches, white: Whitened, scores: Scores, off_shape: Array
) -> dict[str, Array]:
    """Over the middle `step` beats of each window, so that no beat counts twice.

    Components differ from stretch to stretch, so `score` and `information` are turned back to the
    leads. They are over (window, bump, lead).
    """
    own, length = stretches.of_window, stretches.beats.shape[1]
    first = max(length - step, 0) // 2
    middle = own[:, None], stretches.beats[:, first : first + step]
    places = own, middle[1][:, 0], np.ones(middle[1].shape)
    score = sums_along(scores.score, *places)
    information = sums_along(scores.information, *places) + 1e-12
    axes, used = (white.axes * scores.noisy[:, None])[own], stretches.leads[own, None]
    gain, noise = np.square(scores.response).sum(axis=2)[own], off_shape[:, None, None]
    in_leads = (information * gain) @ axes.mT**2 * used / noise
    return {
        "score": np.sqrt(in_leads / noise) * (score / np.sqrt(information) @ axes.mT),
        "information": in_leads,
        "odds": np.minimum(reversal_odds(stretches)[middle].sum(axis=1), 1),
    }


def packed(fields: dict[str, Array], levels: Levels, sines: Array) -> Array:
    """Arrays over windows as one object per window, which needs no dimensions in the result.

    The `levels` and the `sines` are those of the beats from the first window's on.
    """
    rows = np.empty(
        len(next(iter(fields.values()))), [(n, "f4", v.shape[1:]) for n, v in fields.items()]
    )
    for name, values in fields.items():
        rows[name] = values
    # Sent to another process, the rows then travel as one array.
    return np.fromiter(((rows, row, levels, sines) for row in range(len(rows))), object, len(rows))


@dataclass(frozen=True)
class Handover:
    """All that a record's windows have handed on."""

    rows: Array  # structured, per window; zeros for those that were not fitted
    fitted: Array
    first_beat: Array  # per window
    length: int  # of a window
    parts: list[Levels]
    sines: Array  # per beat of the record, as `sines_of_beats` gives them
    covered: Array  # per beat of the record: whether it belongs to a fitted window

    @classmethod
    def of(
        cls, objects: Array, fitted: Array, first_beat: Array, length: int, step: int
    ) -> "Handover":
        """From what was `packed`, for windows that begin on the beats with these numbers."""
        rows, parts = np.zeros(len(objects), objects[fitted.argmax()][0].dtype), []
        sines = np.zeros(
            first_beat[-1] - first_beat[0] + length + step, objects[fitted.argmax()][3].dtype
        )
        as_bytes = f"V{rows.itemsize}"  # which NumPy copies at once, and not field by field
        for _, group in groupby(np.flatnonzero(fitted).tolist(), lambda at: id(objects[at][0])):
            windows = list(group)
            own, _, levels, own_sines = objects[windows[0]]
            rows.view(as_bytes)[windows] = own.view(as_bytes)[[objects[at][1] for at in windows]]
            parts.append(levels)
            at = levels.first_beat - first_beat[0]
            sines[at : at + len(own_sines)] = own_sines
        # The last window also stands for the few beats after it.
        starts, last = first_beat[fitted] - first_beat[0], parts[-1]
        stops = starts + length
        if fitted[-1] and step <= length:
            stops[-1] = last.first_beat + len(last.time_s) - first_beat[0]
        n_beats = max(stops[-1], first_beat[-1] - first_beat[0] + length)
        changes = np.bincount(starts, minlength=n_beats + 1) - np.bincount(stops, None, n_beats + 1)
        covered = changes.cumsum()[:-1] > 0
        return cls(rows, fitted, first_beat, length, parts, sines[:n_beats], covered)

    @property
    def beats(self) -> range:
        """The numbers of the record's beats."""
        return range(self.first_beat[0], self.first_beat[0] + len(self.covered))

    def levels(self, beats: range) -> Levels:
        """Of those beats and the ones around them. Only beats of fitted windows are usable."""
        first, stop = np.clip(
            [beats.start - _MARGIN, beats.stop + _MARGIN], self.beats.start, self.beats.stop
        )
        levels = Levels.joined(self.parts, int(first), int(stop))
        covered = self.covered[first - self.beats.start : stop - self.beats.start]
        levels.usable[:, ~covered], levels.rr_s[~covered] = False, np.nan
        levels.beat_type[~covered] = BeatType.MISSED
        return levels
