"""Amplitude, phase, distortion and noise of a sine, measured in blocks in constant memory."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bcidata.measure.amplifier.bounds import SIGMAS, Bounded, Mask, quantised
from bcidata.measure.spectra import Floats

# Fit one sine and its harmonics to a block of channels, by least squares (IEEE 1241).
#
# No whole number of cycles is needed, so a frequency between the bins of a spectrum leaks nowhere.


_PROMINENT = 25.0  # times the median of the spectrum near it: noise does that once in 30 million
_PROBES = 8  # channels from which the frequency is taken
_NEIGHBOURS = 32  # bins on either side


@dataclass(frozen=True, slots=True, eq=False)
class Fit:
    hertz: float
    phasors: NDArray[np.complex128]  # channels × harmonics, the fundamental first; peak values
    residual: Floats  # channels × samples, less the offset and slope too


def fit(block: Floats, rate: float, hertz: float, harmonics: int = 1) -> Fit:
    """Fit an offset, a slope and `harmonics` sines. With 0, fit only the first two."""
    basis = _basis(block.shape[1], hertz / rate, harmonics)
    weights = _solve(basis, block)
    return Fit(hertz, weights[:, 2::2] - 1j * weights[:, 3::2], block - weights @ basis)


def find_frequency(block: Floats, rate: float, near: float, reach: float) -> float | None:
    """Return the frequency of a prominent sine within the fraction `reach` of `near`, or None."""
    size = block.shape[1]
    rest = fit(block, rate, near, 0).residual
    power = np.abs(fft.rfft(rest * np.hanning(size))) ** 2
    centre = near * size / rate
    width = max(centre * reach, 1.0)
    first, last = max(math.floor(centre - width), 1), math.ceil(centre + width) + 1
    floor = np.median(power[:, max(first - _NEIGHBOURS, 1) : last + _NEIGHBOURS], axis=1)
    peaks = power[:, first:last].max(axis=1)
    prominent = np.flatnonzero(peaks > _PROMINENT * floor)
    if not len(prominent):
        return None
    # Use the channels with the best SNR, so that a loud broken one cannot set the frequency.
    probes = prominent[np.argsort(floor[prominent] / peaks[prominent])[:_PROBES]]
    summed = (power[probes] / peaks[probes, None]).sum(axis=0)
    peak = first + int(summed[first:last].argmax())
    below, top, above = np.sqrt(np.append(summed, 0.0)[peak - 1 : peak + 2])
    if top < max(below, above):  # the flank of something else
        return None
    start = peak + 2 * (above - below) / (below + 2 * top + above)  # exact for Hann's taper
    refined = _refine(rest[probes], start / size)
    return rate * (refined if abs(refined * size - start) < 1 else start / size)


def _refine(block: Floats, cycles: float) -> float:
    """Gauss-Newton steps on the frequency, in cycles a sample, which all channels share."""
    size = block.shape[1]
    turns = 2 * np.pi * (np.arange(size) - (size - 1) / 2)
    for _ in range(4):
        basis = _basis(size, cycles, 1)
        weights = _solve(basis, block)
        slopes = np.array([-turns * basis[3], turns * basis[2]])
        slopes -= _solve(basis, slopes) @ basis
        waves = weights[:, 2:]
        step = (waves * (block @ slopes.T)).sum() / (waves @ (slopes @ slopes.T) * waves).sum()
        cycles += float(step)
        if abs(step) * size < 1e-5:
            break
    return cycles


def _basis(size: int, cycles: float, harmonics: int) -> Floats:
    basis = np.empty((2 + 2 * harmonics, size))
    basis[0], basis[1] = 1.0, np.linspace(-1, 1, size)
    if harmonics:
        wave = turn = np.exp(2j * np.pi * cycles * (np.arange(size) - (size - 1) / 2))
        for row in range(2, len(basis), 2):
            basis[row], basis[row + 1] = wave.real, wave.imag
            wave = wave * turn
    return basis


def _solve(basis: Floats, block: Floats) -> Floats:
    weights: Floats = block @ basis.T @ np.linalg.pinv(basis @ basis.T, hermitian=True)
    return weights


@dataclass(frozen=True, slots=True, eq=False)
class Spectrum:
    """A power spectrum by the cosine transform, which needs no taper: samples weigh equally."""

    power: Floats  # channels × bins; a row adds up to its mean square
    step: float  # Hz

    @classmethod
    def of(cls, block: Floats, rate: float) -> "Spectrum":
        size = block.shape[1]
        return cls(fft.dct(block, norm="ortho") ** 2 / size, rate / size / 2)

    def within(self, low: float, high: float) -> Floats:
        """The mean square in a band."""
        bins = slice(math.ceil(low / self.step), math.floor(high / self.step) + 1)
        total: Floats = self.power[:, bins].sum(axis=1)
        return total

    def phasor_noise(self, hertz: float) -> Floats:
        """Return the noise power in a phasor, from nearby bins since noise is not white."""
        centre = round(hertz / self.step)
        near = self.power[:, max(centre - _NEIGHBOURS, 1) : centre + _NEIGHBOURS + 1]
        noise: Floats = 4 * near.sum(axis=1) / max(near.shape[1] - 2, 1)  # the fit took two bins
        return noise


# Averaging the fits over blocks.


MOST_HARMONICS = 10
FEWEST_CYCLES = 2  # in a block
_UNDITHERED = 0.2  # steps; with less noise than this, rounding errors do not average out


@dataclass(frozen=True, slots=True, eq=False)
class Tone:
    hertz: float | None  # None where no sine stood out
    harmonics: int  # how many were fitted, the fundamental among them
    amplitude: Bounded  # peak
    overtones: Bounded  # the root of the summed squares of the harmonics' peaks
    phase: Bounded  # radians ahead of the median channel
    noise: Bounded  # RMS in the band, without the sine and its harmonics
    rest: Bounded  # RMS of all but the fundamental: noise and distortion
    flat: Mask  # the channel never changed

    @property
    def distortion(self) -> Bounded:
        """THD, as a ratio. Without a harmonic below half the rate it could be anything."""
        return self.overtones.divided_by(self.amplitude).unbounded_above(self.harmonics < 2)

    def error(self, peak: float) -> Bounded:
        """Return the RMSE against the input sine, at the best-fitting phase and offset."""
        wrong = self.amplitude.apply(lambda found: (found - peak) / np.sqrt(2)).absolute()
        return wrong.apply(lambda part: np.hypot(part, self.rest.value))


def measure_tone(
    blocks: Iterable[Floats],
    rate: float,
    hertz: float,
    steps: Floats,
    band: tuple[float, float],
    reach: float = 0.02,
    harmonics: int = 1,
) -> Tone:
    """Measure the sine near `hertz` over one or more blocks, tracking its frequency."""
    harmonics = max(1, min(harmonics, int(0.49 * rate / hertz)))
    sums = _Sums(len(steps), harmonics)
    for block in blocks:
        found = find_frequency(block, rate, hertz, reach)
        fitted = fit(block, rate, found or sums.hertz or hertz, harmonics)
        sums.add(block, fitted, Spectrum.of(fitted.residual, rate), band, found is not None)
    return sums.result(steps)


class _Sums:
    """Sums over the blocks, each weighted by its samples."""

    def __init__(self, channels: int, harmonics: int) -> None:
        self.samples = self.squares = self.detected = 0
        self.cycles = 0.0
        self.power, self.noise = np.zeros((2, channels, harmonics))
        self.in_band, self.residual = np.zeros((2, channels))
        self.turned = np.zeros(channels, complex)
        self.flat = np.ones(channels, bool)

    @property
    def hertz(self) -> float | None:
        return self.cycles / self.detected if self.detected else None

    def add(
        self,
        block: Floats,
        fitted: Fit,
        spectrum: Spectrum,
        band: tuple[float, float],
        detected: bool,
    ) -> None:
        size, orders = block.shape[1], range(1, self.power.shape[1] + 1)
        self.samples += size
        self.squares += size**2
        self.detected += size * detected
        self.cycles += size * detected * fitted.hertz
        self.power += size * np.abs(fitted.phasors) ** 2
        self.noise += size * np.array([spectrum.phasor_noise(k * fitted.hertz) for k in orders]).T
        self.in_band += size * spectrum.within(*band)
        self.residual += size * spectrum.power.sum(axis=1)
        self.flat &= np.ptp(block, axis=1) == 0
        # Each block has its own phase. Align it with the earlier ones, so that they add up.
        waves = fitted.phasors[:, 0]
        self.turned += size * waves * np.exp(-1j * np.angle(np.vdot(self.turned, waves)))

    def result(self, steps: Floats) -> Tone:
        power, noise = self.power / self.samples, self.noise / self.samples
        blocks, residual = self.samples**2 / self.squares, np.sqrt(self.residual / self.samples)
        rounding = np.where(residual < _UNDITHERED * steps, steps / 2, 0.0)
        amplitude = _amplitude(power[:, :1], noise[:, :1], blocks, rounding)
        with np.errstate(divide="ignore", invalid="ignore"):
            phase_error = (SIGMAS * np.sqrt(noise[:, 0] / blocks / 2) + rounding) / amplitude.value
        return Tone(
            self.hertz,
            power.shape[1],
            amplitude,
            _amplitude(power[:, 1:], noise[:, 1:], blocks, rounding),
            Bounded.around(self._phases(), np.fmin(phase_error, np.pi)),
            quantised(np.sqrt(self.in_band / self.samples), steps),
            quantised(np.sqrt(residual**2 + power[:, 1:].sum(axis=1) / 2), steps),
            self.flat,
        )

    def _phases(self) -> Floats:
        """Return the phases relative to the median of the channels that carry the sine."""
        strength = np.abs(self.turned)
        phases = np.angle(self.turned * np.conj(self.turned[strength.argmax()]))
        carrying = np.sort(phases[strength >= strength.max() / 10] % (2 * np.pi))
        # On a circle the median is the point nearest to all others.
        apart = np.abs(np.angle(np.exp(1j * (carrying[:, None] - carrying)))).sum(axis=1)
        turned: Floats = np.angle(np.exp(1j * (phases - carrying[apart.argmin()])))
        return turned


def _amplitude(power: Floats, noise: Floats, blocks: float, rounding: Floats) -> Bounded:
    """Estimate an amplitude from the mean squares of phasors, which include `noise`.

    A true power P is seen with the variance (2·P·noise + noise²) / blocks. The bounds are the
    two values of P from which what was seen lies `SIGMAS` away.
    """
    seen = np.maximum((power - noise).sum(axis=1), 0)
    shift = SIGMAS**2 * noise.max(axis=1, initial=0) / blocks
    reach = np.sqrt(shift**2 + 2 * seen * shift + SIGMAS**2 * (noise**2).sum(axis=1) / blocks)
    low, high = np.sqrt(np.maximum(seen + shift - reach, 0)), np.sqrt(seen + shift + reach)
    return Bounded(np.sqrt(seen), np.maximum(low - rounding, 0), high + rounding)
