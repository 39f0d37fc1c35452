"""The equations of docs/gls.md as plain NumPy, for a record that is a single stretch.

`ecg` is (lead, beat, sample), with an even number of beats, at most 256, of which the first is
even. All beats are usable and normal, every lead has noise, and no lead follows from the others as
limb leads do. The segment is the whole ST-T, and windows have 64 beats.
"""

from types import SimpleNamespace

import numpy as np
from scipy import stats

from twaxr.methods.gls import null
from twaxr.model.schema import RESOLUTION_UV, SAMPLE_MS

LEVELS_MS = np.r_[-168:-71:32, 88:665:32]
QRS_MS = np.r_[-32:33:16]
BAND_OF_WINDOWS, BAND_OF_EPISODES = (0.02, 0.14), (0.003, 0.2)


def hann(centre_ms, width_ms):
    phase = (SAMPLE_MS - centre_ms) / width_ms
    return np.where(np.abs(phase) < 0.5, np.cos(np.pi * phase) ** 2, 0)


def smoother(centres_ms, width_ms):
    """(level, sample)."""
    return np.array([hann(t, width_ms) / hann(t, width_ms).sum() for t in centres_ms])


def lag2(x):
    return (x[2:] - x[:-2]) / np.sqrt(2)


def robust(differences):
    """A weight for each row, as a column."""
    power = np.sum(differences**2, axis=1, keepdims=True)
    return 1.3 / (power / np.median(power) + 0.3) / len(power)


def covariance_of(differences, weights):
    return differences.T @ (weights * differences)


def inverse_root(matrix):
    power, vectors = np.linalg.eigh(matrix)
    return vectors @ np.diag(power**-0.5) @ vectors.T


def covariates(ecg, rr_s, usual_s):
    """Six terms of the intervals, and then those of the QRS, as (beat, term)."""
    change = np.r_[0, np.clip(rr_s / usual_s - 1, -0.3, 0.3), 0]
    last, own, following = change[:-2], change[1:-1], change[2:]
    qrs = np.hstack([lead @ smoother(QRS_MS, 32).T for lead in ecg])
    axes = np.linalg.eigh(covariance_of(lag2(qrs), robust(lag2(qrs))))[1][:, ::-1]
    of_qrs = (qrs - qrs.mean(axis=0)) @ axes[:, : min(10, len(lag2(qrs)) // 24)]
    return np.column_stack([last, own, following, own**2, own * following, following**2, of_qrs])


def regressed(x, terms):
    """One lead's (beat, level) values, less what the terms explain."""
    weights = robust(lag2(x))
    normal = covariance_of(lag2(terms), weights)
    ridge = 1e-3 * np.diag(normal) + 1e-12
    ridge[6:] += np.diag(covariance_of(lag2(x), weights)).max() / 4
    ridge += (
        0.3 * ((-1.0) ** np.arange(len(x) - 2) @ np.diff(terms, 2, axis=0) / 4 / (len(x) - 2)) ** 2
    )
    slopes = np.linalg.solve(normal + np.diag(ridge), lag2(terms).T @ (weights * lag2(x)))
    return x - terms @ slopes


def whitener(covariance, n_pairs):
    power, n_levels = np.linalg.eigvalsh(covariance), len(covariance)
    ridge = (0.1 + 20 * (n_levels / n_pairs) ** 2) * power[(n_levels - 1) // 2]
    ridge += 1e-7 * power[-1] + (RESOLUTION_UV / 2) ** 2
    return inverse_root(covariance + ridge * np.eye(n_levels))


def parity_means(y, weights):
    """(parity, beat, level): the weighted means within 12 beats of each beat's pair."""
    means = np.empty((2, *y.shape))
    for k in range(len(y)):
        for parity in (0, 1):
            pair = k - k % 2
            near = slice(max(pair - 12, 0) + parity, pair + 14, 2)
            means[parity, k] = np.average(y[near], axis=0, weights=weights[near])
    return means


def demodulated(y, times_ms):
    """z and its weights, from one whitened component."""
    beats = np.arange(len(y))
    near = np.exp(-0.5 * ((times_ms[:, None] - times_ms) / 48) ** 2)
    smoothing = 0.6 * near / near.sum(axis=0) + 0.4 / len(times_ms)
    power = lag2(y) ** 2 @ smoothing
    beside = np.array(
        [power[[j for j in (k - 2, k) if 0 <= j < len(power)]].mean(0) for k in beats]
    )
    floor = 0.3 * max(np.median(np.mean(lag2(y) ** 2, axis=1)), 0.1)
    deviation = y - parity_means(y, 1 / (beside + floor))[beats % 2, beats]
    weights = 1 / (0.4 * beside + 0.6 * np.minimum(deviation**2 @ smoothing, 3 * beside) + floor)
    return (-1.0) ** beats[:, None] * (y - parity_means(y, weights).mean(axis=0)), weights


def whitened(ecg, rr_s, signs):
    """The stretch. Its ST-T is laid out for the beats whose `signs` are not 0."""

    def quantile(values, share):
        return np.sort(values)[int(share * len(values))]

    usual_s = quantile(rr_s[signs != 0], 0.5)
    short_s = min(quantile(rr_s, 0.1), quantile(rr_s[signs != 0], 0.1))
    first_ms, last_ms = 500 * np.sqrt(short_s) - 1000 * short_s, max(1000 * short_s - 96, 184)
    times_ms = np.array([t for t in LEVELS_MS if first_ms <= t <= last_ms])
    end_ms = min(500 * np.sqrt(usual_s), last_ms + 24, LEVELS_MS[-1] + 24)
    to_levels, n_pairs = smoother(times_ms, 64), len(rr_s) - 2
    terms = covariates(ecg, rr_s, usual_s)
    x = np.array([regressed(lead @ to_levels.T, terms) for lead in ecg])

    differences = [lag2(lead) * np.sqrt(robust(lag2(lead))) for lead in x]
    pooled = whitener(sum(d.T @ d for d in differences), n_pairs)
    axes = np.linalg.eigh(
        [[np.sum((a @ pooled) * (b @ pooled)) for a in differences] for b in differences]
    )[1]

    sway = np.cos(np.pi * (times_ms[:, None] - times_ms) / (1000 * usual_s))
    sway *= any(t < 0 or t > end_ms for t in times_ms)
    components = []
    for own in np.einsum("lc,lkt->ckt", axes, x):
        covariance = covariance_of(lag2(own), robust(lag2(own) @ pooled))
        matrix = whitener(covariance + 10 * np.trace(covariance) / len(LEVELS_MS) * sway, n_pairs)
        components.append((matrix, *demodulated(own @ matrix, times_ms)))
    matrices, z, weights = map(np.array, zip(*components, strict=True))
    return SimpleNamespace(
        z=z, weights=weights, whiteners=matrices, axes=axes, to_levels=to_levels, end_ms=end_ms
    )


def bumps(end_ms):
    length_ms = end_ms + 16 - 40
    return [
        hann(40 + centre * length_ms, width * length_ms)
        for width, count in [(0.35, 9), (0.55, 5), (0.8, 2)]
        for centre in np.linspace(width / 2, 1 - width / 2, count)
    ]


def scores(white, signs, band):
    """Scores and information as (bump, component, beat), in units of the noise in the band."""
    n_components, n_beats, _ = white.z.shape
    z, w, shapes = white.z, white.weights, bumps(white.end_ms)
    frequencies = [f for f in np.arange(n_beats) / (2 * n_beats) if band[0] <= f < band[1]]
    cosines = np.cos(2 * np.pi * np.outer(frequencies, np.arange(n_beats) + 0.5))
    cosines *= np.sqrt(2 / cosines.size)

    u, v, rest = np.empty((3, len(shapes), n_components, n_beats))
    of_lag2 = np.empty((len(shapes), n_components))
    for b, c in np.ndindex(of_lag2.shape):
        g = white.whiteners[c] @ white.to_levels @ shapes[b]
        g /= np.sqrt(np.mean(w[c] @ g**2))
        fitted = signs @ (w[c] * z[c]) / (signs**2 @ w[c])
        u[b, c], v[b, c] = (w[c] * z[c]) @ g, w[c] @ g**2
        rest[b, c] = (w[c] * (z[c] - np.outer(signs, fitted))) @ g
        of_lag2[b, c] = np.mean(((lag2(z[c]) * np.sqrt(w[c, 2:] * w[c, :-2])) @ g) ** 2)

    # Satterthwaite's degrees of freedom.
    forms = [cosines @ np.diag(own) @ cosines.T for own in v.mean(axis=0)]
    dof = np.mean([np.trace(form) ** 2 / np.trace(form @ form) for form in forms])
    excess = np.empty(of_lag2.shape)
    for b in range(len(shapes)):
        root = np.diag(np.sqrt(of_lag2[b] + 1e-3))
        coefficients = np.linalg.inv(root) @ rest[b] @ cosines.T
        ratios, vectors = np.linalg.eigh(coefficients @ coefficients.T)
        ratios = np.minimum(ratios, 2.5) + (2 * n_components + 1) / dof
        covariance = root @ vectors @ np.diag(ratios) @ vectors.T @ root
        mix, excess[b] = inverse_root(covariance), np.diag(covariance)
        u[b], v[b] = mix @ u[b], mix**2 @ v[b] / np.sum(mix**2, axis=1, keepdims=True)
    return SimpleNamespace(u=u, v=v, excess=excess, rank=n_components, dof=dof + n_components)


def off_shape(white):
    """The factor by which a second alternating shape raises the noise."""
    z, w = np.hstack(white.z), np.hstack(white.weights)  # (beat, component and level)
    blocks = [slice(k, k + 8) for k in range(0, len(z) - 7, 8)]
    weight = np.array([w[block].sum(axis=0) for block in blocks])

    def totals(pattern):
        total = np.array([pattern @ (w * z)[block] for block in blocks])
        energy = np.sum(total**2 / weight, axis=1, keepdims=True)
        return total * np.sqrt(np.minimum(np.sort(energy, axis=0)[-2] / energy, 1))

    def sizes_of(total, shape):
        return total @ shape / (weight @ shape**2)

    def power_beside(total, shape):
        rest = (total - np.outer(sizes_of(total, shape), shape) * weight) / np.sqrt(weight)
        return np.linalg.norm(rest, 2) ** 2

    at_half, at_reference = totals(np.ones(8)), totals(np.array([1, 1, -1, -1, -1, -1, 1, 1]))
    sizes = np.linalg.svd(at_half / np.sqrt(weight))[0][:, 0] / np.sqrt(weight.mean(axis=1))
    for _ in range(2):
        shape = sizes @ at_half / (sizes**2 @ weight)
        sizes = sizes_of(at_half, shape)
    surplus = power_beside(at_half, shape) - 2 * power_beside(at_reference, shape)
    return 1 + max(surplus, 0) / min(len(blocks), 32)


def fit(u, v, signs):
    """The best bump along a sign sequence."""
    sizes = u @ signs / (v @ signs**2)
    statistics = np.sum(sizes * (u @ signs), axis=1)
    b = statistics.argmax()
    gain, loss = sizes[b] @ u[b], sizes[b] ** 2 @ v[b]
    n_effective = (signs @ gain) ** 2 / np.sum((signs * gain) ** 2)
    return SimpleNamespace(
        statistic=statistics[b], bump=b, gain=gain, loss=loss, n_effective=n_effective
    )


def p_value(statistic, cost, n_effective, scored):
    dof = 1 / (1 / null._STEADINESS + 1 / scored.dof)
    tail = stats.f.sf(statistic / scored.rank, scored.rank, dof)
    return 1 if n_effective < null._FEWEST_EFFECTIVE else min(16 * tail * np.exp(cost), 1)


def p_value_here(found, statistic, cost, scored):
    """Averaged over q, the measured power of the noise over its true one."""
    dof, q = 1 / (1 / null._STEADINESS + 1 / scored.dof), np.geomspace(1e-8, 10, 40_000)
    at_q = np.minimum(16 * np.exp(cost) * stats.chi2.sf(q * statistic, scored.rank), 1)
    chance = np.trapezoid(at_q * stats.chi2.pdf(q, dof, scale=1 / dof), q)
    return 1 if found.n_effective < null._FEWEST_EFFECTIVE else chance


def free_signs(found, odds, scale):
    """Viterbi's algorithm: the signs that gain most, less `scale` times their cost; and that."""
    n = len(odds)

    def worth(path):
        return path[0] - scale * path[1]

    paths, ended = [], []  # each is a log-likelihood, a cost, and the signs so far
    for k in range(n):
        earlier, paths = paths, []
        for sign in (1, -1):
            options = [(0, np.log(4 / 0.1) + np.log(n) * (k > 0), [0] * k)]
            for total, cost, signs in earlier:
                chance = (1 if signs[-1] == sign else odds[k]) / (1 + odds[k])
                options.append((total, cost - np.log(chance), signs))
            total, cost, signs = max(options, key=worth)
            total += sign * found.gain[k] - found.loss[k] / 2
            paths.append((total, cost, [*signs, sign]))
            ended.append(
                (total, cost + np.log(n) * (k < n - 1), [*signs, sign] + [0] * (n - k - 1))
            )
    _, cost, signs = max(ended, key=worth)
    return np.array(signs), cost


def windows(ecg, rr_s):
    """The statistic and the p-value of each window."""
    steady = np.ones(len(rr_s))
    white = whitened(ecg, rr_s, steady)
    scored = scores(white, steady, BAND_OF_WINDOWS)
    noise = off_shape(white) * null.EXCESS_IN_WINDOWS
    runs = []
    for length, alpha_weight in [(64, 0.7), (32, 0.1), (16, 0.1)]:
        firsts = range(0, 64 - length + 1, length // 4)
        for first in firsts:
            signs = np.pad(np.ones(length), (first, 64 - length - first))
            runs.append((signs, np.log(len(firsts) / alpha_weight)))

    results = []
    for first in range(0, len(rr_s) - 63, 16):
        own = slice(first, first + 64)
        u, v, odds = scored.u[..., own], scored.v[..., own], np.full(64, 1 / 400)
        signs, run_cost = max(runs, key=lambda run: fit(u, v, run[0]).statistic / 2 - run[1])
        run = free = fit(u, v, signs)
        scale = max(run.statistic / signs.sum() / 4, 1)
        for _ in range(2):
            free_sequence, free_cost = free_signs(free, odds, scale)
            free = fit(u, v, free_sequence)
        is_whole = signs.all() and free.statistic - run.statistic <= 2 * scale * (
            free_cost - run_cost
        )
        p_values = [
            p_value(found.statistic / noise, cost, found.n_effective, scored)
            for found, cost in [(run, run_cost), (free, free_cost)]
        ]
        steady_throughout = is_whole or abs(free_sequence.sum()) == 64
        results.append(((run if steady_throughout else free).statistic, min(p_values)))
    return np.transpose(results)


def episode(ecg, rr_s, signs):
    """The fit along the record's `signs`, with its p-value."""
    white, on = whitened(ecg, rr_s, signs), np.flatnonzero(signs)
    n_on, span = len(on), range(max(on[0] - 48, 0), min(on[-1] + 49, len(signs)))
    scored, factor = scores(white, signs, BAND_OF_EPISODES), off_shape(white)
    found, excess = fit(scored.u / factor, scored.v / factor, signs), null.EXCESS_IN_EPISODES

    odds = np.full(len(signs), min(1 / 400, 1 / n_on))
    phases, log_mean = np.full(2, -np.inf), -np.inf  # the forward algorithm, in logarithms
    for k in span:
        onset = 1 / len(signs) + 0.25 * (k == 0)
        offset = 1 if k == len(signs) - 1 else 1 / (n_on + 1)
        going_on = np.logaddexp(phases, phases[::-1] + np.log(odds[k])) - np.log(1 + odds[k])
        phases = np.logaddexp(going_on + np.log(1 - 1 / (n_on + 1)), np.log(onset))
        phases += (np.array([1, -1]) * found.gain[k] - found.loss[k] / 2) / excess
        log_mean = np.logaddexp(log_mean, np.logaddexp(*phases) + np.log(offset))
    n_places = len(signs) / n_on
    cost = max(found.statistic / excess / 2 - log_mean - np.log(n_places), 0)
    found.p_value = min(n_places * p_value_here(found, found.statistic / excess, cost, scored), 1)
    return found


def sustained_peak(found, signs):
    """The signs of the run in which alternans is largest, and the part of its size that is kept."""
    on, options = np.flatnonzero(signs), []
    for length in {min(length, len(on)) for length in (64, 128, 256)}:
        for first in range(len(on) - length + 1):
            own = on[first : first + length]
            size = signs[own] @ found.gain[own] / found.loss[own].sum()
            variance = 1 / found.loss[own].sum() - 1 / found.loss[on].sum()
            error = np.sqrt(null.EXCESS_IN_EPISODES * variance)
            sure = size - (1 + np.sqrt(2 * np.log(len(on) / length))) * error
            options.append((sure, sure / size, own))
    _, kept, own = max(options, key=lambda option: option[0])
    return signs * np.isin(np.arange(len(signs)), own), kept


def waveform(ecg, rr_s, signs, run):
    """The (lead, sample) posterior mean and its error, over the `run` of an episode's `signs`."""
    white = whitened(ecg, rr_s, signs)
    scored = scores(white, signs, BAND_OF_EPISODES)
    b = fit(scored.u, scored.v, run).bump
    bump, seen = bumps(white.end_ms)[b], white.whiteners @ white.to_levels
    weight = run**2 @ white.weights
    mean = 2 * run @ (white.weights * white.z) / weight
    variance = 4 * scored.excess[b][:, None] / weight

    design = seen @ bump
    information = np.sum(design**2 / variance, axis=1)
    size = np.sum(design * mean / variance, axis=1) / information
    sure = np.maximum(size**2 - 1 / information, 0)
    level = max(sure.max(), 1 / information.max())
    taper = np.clip(np.minimum(SAMPLE_MS - 24, white.end_ms + 32 - SAMPLE_MS) / 48, 0, 1)
    detail = np.outer(taper, taper) * np.exp(-0.5 * ((SAMPLE_MS[:, None] - SAMPLE_MS) / 36) ** 2)

    parts, variances = [], []
    for c, matrix in enumerate(white.whiteners):
        prior = (4 * sure[c] + level) * np.outer(bump, bump) + 0.4**2 * level * detail
        misfit = 0.01**2 * level * matrix @ matrix
        expected = seen[c] @ prior @ seen[c].T + misfit + np.diag(variance[c])
        gain = prior @ seen[c].T @ np.linalg.inv(expected)
        parts.append(gain @ mean[c])
        variances.append(np.diag(prior - gain @ seen[c] @ prior - gain @ misfit @ gain.T))
    return white.axes @ parts, np.sqrt(white.axes**2 @ np.maximum(variances, 0))


def amplitude(ecg, rr_s, signs):
    """An episode's amplitude, its error, and its waveform."""
    run, kept = sustained_peak(episode(ecg, rr_s, signs), signs)
    wave, errors = waveform(ecg, rr_s, signs, run)
    lead, sample = np.unravel_index(np.abs(wave).argmax(), wave.shape)
    sizes = np.abs(wave[:, sample])
    error = np.max(errors[:, sample] - (sizes[lead] - sizes) / 2)
    return kept * sizes[lead], np.sqrt(null.EXCESS_IN_EPISODES) * error, kept * wave
