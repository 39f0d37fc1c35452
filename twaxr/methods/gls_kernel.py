"""The compiled fit behind `gls`; docs/gls.md derives it.

Beats are (lead, triple, time) throughout, so that both factors of the noise apply as plain
matrix products.
"""

import numpy as np

from twaxr.jit import kernel
from twaxr.schema import Array

N_TESTED = 4  # functions in the test; the waveform may take more

_MAX_FUNCTIONS = 10
_FUNCTION_COST = 3.0  # squared standard errors that a further function must explain
_RIDGE = 0.3  # of the median eigenvalue of the time factor
_WEIGHT_FLOOR = 0.3
_DEPENDENT = 1e-6  # a mix of leads with less of the largest power is a derived lead
# From simulation. The effective number of triples fits the bulk of the null distribution, but
# alone gives too heavy a tail when there are few.
_EXTRA_DOF = 5
_TINY = 1e-12

_ST_START_MS = 56
_T_END_MS_AT_60_BPM = 500
_NEXT_QRS_MARGIN_MS = 96


@kernel
def fit_windows(
    ecg: Array,
    triples: Array,
    rr_s: Array,
    first_beat: int,
    starts: Array,
    stops: Array,
    used: Array,
    smoother: Array,
    centres_ms: Array,
    sample_ms: Array,
) -> tuple[Array, Array]:
    """Fit each window to the usable `triples` that begin in it, in the leads that are `used`.

    Returns the waveforms as (window, lead, sample), and per window the statistic, the number of
    independent leads, the degrees of freedom of the noise, and the standard error of the peak.
    """
    smooth = _smooth(ecg, smoother)
    waveforms = np.full((len(starts), len(ecg), len(sample_ms)), np.nan, np.float32)
    summary = np.full((len(starts), 4), np.nan)
    for window, start in enumerate(starts):
        leads = np.flatnonzero(used[window])
        middles = _middles(triples, leads, start, stops[window])
        n_times, basis = _basis(rr_s, middles, centres_ms, sample_ms)
        z, level = _alternation(smooth, leads, middles, n_times, first_beat)
        design = smoother[:n_times] @ basis
        waveform, figures = _fit(z, level, middles, design, basis)
        for column, figure in enumerate(figures):
            summary[window, column] = figure
        for row, lead in enumerate(leads):
            for sample in range(len(sample_ms)):
                waveforms[window, lead, sample] = waveform[row, sample]
    return waveforms, summary


@kernel
def _fit(
    z: Array, level: Array, middles: Array, design: Array, basis: Array
) -> tuple[Array, tuple[float, float, float, float]]:
    """One window's waveform in the recorded leads, and its row of the summary."""
    independent = _mix_leads(_independent_leads(level, len(middles)), z)
    n_leads = len(independent)
    weights, time_whitener, time_factor = _noise_model(independent)
    variance_ratio, n_effective = _sampling(weights, middles)

    # Orthonormal after whitening, so that any first few functions are a fit of their own.
    directions, triangle = np.linalg.qr(time_whitener @ design)
    fitter = np.ascontiguousarray(directions).T @ time_whitener
    # The fit has learnt this much of the very noise that it is judged by.
    n_nuisance = _power(time_whitener, time_factor) - _power(fitter[:N_TESTED], time_factor)
    time_dof = n_effective * n_leads - n_nuisance / 2
    mean_variance = variance_ratio * (1 + n_nuisance / time_dof) ** 2

    lead_dof = n_effective * N_TESTED
    root = _largest_root(_mix_times(independent, fitter[:N_TESTED]), weights)
    time_left, lead_left = time_dof - N_TESTED + 1, lead_dof - n_leads + 1
    statistic = root / mean_variance * (time_left / time_dof) * (lead_left / lead_dof)
    dof = _EXTRA_DOF + 1 / (
        1 / time_left + 1 / lead_left - 1 / (time_dof * N_TESTED) + n_nuisance / time_dof**2
    )

    shapes = basis @ _invert_lower(np.ascontiguousarray(triangle.T)).T
    waveform, peak_variance = _waveform(_mix_times(z, fitter), weights, shapes, mean_variance)
    return waveform, (statistic, float(n_leads), dof, np.sqrt(peak_variance))


@kernel
def _smooth(ecg: Array, smoother: Array) -> Array:
    """Low-pass and thin each beat. No BLAS here: its rounding would depend on the chunk's size."""
    out = np.zeros((ecg.shape[0], ecg.shape[1], len(smoother)))
    for time in range(len(smoother)):
        for sample in range(smoother.shape[1]):
            if smoother[time, sample] > _TINY:
                for lead in range(ecg.shape[0]):
                    for beat in range(ecg.shape[1]):
                        out[lead, beat, time] += smoother[time, sample] * ecg[lead, beat, sample]
    return out


@kernel
def _middles(triples: Array, leads: Array, start: int, stop: int) -> Array:
    """The middle beats of the triples that are usable in all these leads."""
    shared = np.ones(stop - start, np.bool_)
    for lead in leads:
        for i in range(len(shared)):
            shared[i] &= triples[lead, start + i]
    return np.flatnonzero(shared) + (start + 1)


@kernel
def _basis(rr_s: Array, middles: Array, centres_ms: Array, sample_ms: Array) -> tuple[int, Array]:
    """How many of the centres precede the next QRS, and (sample, function) sines over the ST-T."""
    following_s = np.empty(len(middles))
    for i, middle in enumerate(middles):
        following_s[i] = rr_s[middle + 1]
    last_ms = 1000 * _quantile(following_s, 0.1) - _NEXT_QRS_MARGIN_MS
    n_times = N_TESTED + 2
    while n_times < len(centres_ms) and centres_ms[n_times] <= last_ms:
        n_times += 1

    t_end_ms = _T_END_MS_AT_60_BPM * np.sqrt(_quantile(following_s, 0.5))
    span_ms = max(min(t_end_ms, centres_ms[n_times - 1] + 24) - _ST_START_MS, 150)
    basis = np.zeros((len(sample_ms), min(max(int(span_ms / 40), N_TESTED), _MAX_FUNCTIONS)))
    for sample in range(len(sample_ms)):
        phase = (sample_ms[sample] - _ST_START_MS) / span_ms
        if 0 < phase < 1:
            for function in range(basis.shape[1]):
                basis[sample, function] = np.sin(np.pi * phase * (function + 1))
    return n_times, basis


@kernel
def _alternation(
    smooth: Array, leads: Array, middles: Array, n_times: int, first_beat: int
) -> tuple[Array, Array]:
    """Each triple's alternation `z`, and its middle beat."""
    z = np.empty((len(leads), len(middles), n_times))
    level = np.empty_like(z)
    for row, lead in enumerate(leads):
        x = smooth[lead]
        for i, k in enumerate(middles):
            sign = 1 - 2 * ((first_beat + k) % 2)
            for time in range(n_times):
                z[row, i, time] = sign * (x[k, time] - (x[k - 1, time] + x[k + 1, time]) / 2)
                level[row, i, time] = x[k, time] - x[k, 0]
    return z, level


@kernel
def _independent_leads(level: Array, n_triples: int) -> Array:
    """Mixes of the leads that span them, as many as the triples can support."""
    flat = level.reshape(len(level), -1)
    power, mixes = np.linalg.eigh(flat @ flat.T)
    first = max(len(power) - n_triples // 2, 0)
    while power[first] < _DEPENDENT * power[-1]:
        first += 1
    return np.ascontiguousarray(mixes.T[first:])


@kernel
def _noise_model(z: Array) -> tuple[Array, Array, Array]:
    """Weights for the triples, and the whitener and covariance of their noise along time."""
    n_leads, n_triples, _ = z.shape
    equal = np.ones(n_triples) / n_triples
    # Plain distances first: a wild beat would hide in a covariance that it had helped to make.
    weights = _weights(z, _weights(z, equal))
    residual = _split(z, weights)[1]
    lead_whitener = _whitener(_lead_covariance(residual), 0.0)
    time_factor = _time_covariance(_mix_leads(lead_whitener, residual))
    time_whitener = _ridge_whitener(time_factor, n_leads * n_triples)
    lead_whitener = _whitener(_lead_covariance(_mix_times(residual, time_whitener)), 0.0)

    z = _mix_leads(lead_whitener, z)
    weights = _weights(_mix_times(z, time_whitener), weights)
    time_factor = _time_covariance(_split(z, weights)[1])
    return weights, _ridge_whitener(time_factor, n_leads * n_triples), time_factor


@kernel
def _weights(z: Array, earlier: Array) -> Array:
    """Weights that fall with each triple's distance from the mean under `earlier` weights."""
    mean, distance = _mean(z, earlier), np.zeros(z.shape[1])
    for lead in range(z.shape[0]):
        for i in range(z.shape[1]):
            for time in range(z.shape[2]):
                distance[i] += (z[lead, i, time] - mean[lead, time]) ** 2
    weights: Array = 1 / (distance / (_quantile(distance, 0.5) + _TINY) + _WEIGHT_FLOOR)
    weights /= weights.sum()
    return weights


@kernel
def _sampling(weights: Array, middles: Array) -> tuple[float, float]:
    """The variance of the mean over that of the residuals, and their effective number.

    Triples share beats: with independent beats, `z` has covariances 1.5, 1 and 0.25 at lags 0 to 2.
    """
    mean_variance = overlap = 0.0
    for i in range(len(weights)):
        for j in range(max(i - 2, 0), min(i + 3, len(weights))):
            lag = abs(middles[i] - middles[j])
            if lag <= 2:
                correlation = (1.0, 2 / 3, 1 / 6)[lag]
                mean_variance += weights[i] * weights[j] * correlation
                overlap += weights[i] * weights[j] * correlation**2
    return mean_variance / (1 - mean_variance), 1 / overlap - 1


@kernel
def _largest_root(coefficients: Array, weights: Array) -> float:
    """The largest squared singular value of the mean coefficients, whitened by their own spread."""
    mean, residual = _split(coefficients, weights)
    for _ in range(2):
        whitener = _whitener(_lead_covariance(residual), 0.0)
        mean, residual = whitener @ mean, _mix_leads(whitener, residual)
        whitener = _whitener(_time_covariance(residual), 0.0)
        mean, residual = mean @ whitener.T, _mix_times(residual, whitener)
    roots, vectors = np.linalg.eigh(mean.T @ mean)
    # Noise that is not (time) x (lead) may be larger along the winning direction than modelled.
    in_time = np.ascontiguousarray(vectors.T[-1:])
    in_leads = in_time @ mean.T
    along = _mix_leads(in_leads, _mix_times(residual, in_time)).ravel()
    root: float = max(roots[-1], _TINY)
    return root / max(float(along @ along) / root, 1.0)


@kernel
def _waveform(
    coefficients: Array, weights: Array, shapes: Array, mean_variance: float
) -> tuple[Array, float]:
    """The (lead, sample) waveform from as many functions as stand out, and its peak's variance."""
    mean, residual = _split(coefficients, weights)
    n_leads, n_functions = mean.shape
    strength = np.zeros((n_leads, n_functions))
    clearest = 0
    for lead in range(n_leads):
        spread = residual[lead].T @ residual[lead]
        for function in range(n_functions):
            variance = spread[function, function] * mean_variance + _TINY
            strength[lead, function] = mean[lead, function] ** 2 / variance
        if strength[lead].sum() > strength[clearest].sum():
            clearest = lead

    n_used, gain, best_gain = N_TESTED, 0.0, 0.0
    for function in range(N_TESTED, n_functions):
        gain += strength[clearest, function] - _FUNCTION_COST
        if gain > best_gain:
            n_used, best_gain = function + 1, gain
    shapes[:, n_used:] = 0
    waveform = mean @ shapes.T
    lead, sample = divmod(np.abs(waveform).argmax(), waveform.shape[1])
    at_peak = residual[lead] @ shapes[sample]
    return waveform, float(at_peak @ at_peak) * mean_variance


@kernel
def _mean(z: Array, weights: Array) -> Array:
    """The weighted mean over triples."""
    mean = np.zeros((z.shape[0], z.shape[2]))
    for lead in range(z.shape[0]):
        for i in range(z.shape[1]):
            for time in range(z.shape[2]):
                mean[lead, time] += weights[i] * z[lead, i, time]
    return mean


@kernel
def _split(z: Array, weights: Array) -> tuple[Array, Array]:
    """The weighted mean over triples, and residuals scaled by the roots of their weights."""
    mean, residual = _mean(z, weights), np.empty_like(z)
    for lead in range(z.shape[0]):
        for i in range(z.shape[1]):
            for time in range(z.shape[2]):
                residual[lead, i, time] = (z[lead, i, time] - mean[lead, time]) * weights[i] ** 0.5
    return mean, residual


@kernel
def _mix_leads(matrix: Array, z: Array) -> Array:
    mixed: Array = matrix @ z.reshape(len(z), -1)
    return mixed.reshape(len(matrix), z.shape[1], z.shape[2])


@kernel
def _mix_times(z: Array, matrix: Array) -> Array:
    mixed: Array = z.reshape(-1, z.shape[2]) @ matrix.T
    return mixed.reshape(z.shape[0], z.shape[1], len(matrix))


@kernel
def _lead_covariance(residual: Array) -> Array:
    flat = residual.reshape(len(residual), -1)
    covariance: Array = flat @ flat.T / residual.shape[2]
    return covariance


@kernel
def _time_covariance(residual: Array) -> Array:
    flat = residual.reshape(-1, residual.shape[2])
    covariance: Array = flat.T @ flat / len(residual)
    return covariance


@kernel
def _power(matrix: Array, covariance: Array) -> float:
    """The total variance after applying `matrix`."""
    return float((matrix @ covariance).ravel() @ matrix.ravel())


@kernel
def _ridge_whitener(covariance: Array, n_rows: int) -> Array:
    """Whiten with a ridge, raised until `n_rows` observations can bear what is left to learn."""
    eigenvalues = np.linalg.eigvalsh(covariance)
    ridge = max(_RIDGE * eigenvalues[len(eigenvalues) // 2], 1e-6 * eigenvalues[-1], _TINY)
    while (eigenvalues / (eigenvalues + ridge)).sum() > N_TESTED + n_rows / 5:
        ridge *= 1.5
    return _whitener(covariance, ridge)


@kernel
def _whitener(covariance: Array, ridge: float) -> Array:
    """The inverse Cholesky factor, which exists even if there is no noise at all."""
    loaded = covariance.copy()
    for i in range(len(loaded)):
        loaded[i, i] += ridge + 1e-9 * np.trace(covariance) + _TINY
    return _invert_lower(np.linalg.cholesky(loaded))


@kernel
def _invert_lower(lower: Array) -> Array:
    inverse = np.zeros(lower.shape)
    for i in range(len(lower)):
        inverse[i, i] = 1 / lower[i, i]
        for k in range(i):
            for j in range(k + 1):
                inverse[i, j] -= lower[i, k] * inverse[i, i] * inverse[k, j]
    return inverse


@kernel
def _quantile(values: Array, share: float) -> float:
    """The value of that rank. Counting ranks is quick for a window, and quick to compile."""
    rank, found = int(share * len(values)), np.inf
    for value in values:
        not_above = 0
        for i in range(len(values)):
            not_above += values[i] <= value
        if not_above > rank:
            found = min(found, value)
    return found
