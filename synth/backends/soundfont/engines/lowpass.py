"""The resonant two-pole low-pass filter of SoundFont voices, for many voices at once.

NumPy has no recursive filter, and SciPy's is slow to import and cannot move its cutoff. So the filter is written as
one complex pole p, with the state z[n] = p z[n-1] + (1 - p) x[n] and the output y[n] = direct x[n] + Re(mix z[n]).
Over a short chunk this is a matrix product, and only the states between chunks need a recursion.
"""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from synth.audio import Floats

CHUNK_FRAMES = CHUNKS = 16
SEGMENT_FRAMES = CHUNKS * CHUNK_FRAMES  # the cutoff and resonance hold for this long: 5 ms


def filtered(sound: Floats, cutoff: Floats, quality: Floats, state: np.ndarray) -> tuple[Floats, np.ndarray]:
    """Filter each row of `sound`, and return the result and each row's new state.

    `cutoff`, in cycles a frame, and `quality`, which is over 0.5, have a column for each segment.
    """
    voices, segments = cutoff.shape
    pole, direct, mix = _coefficients(cutoff.astype(float).ravel(), quality.astype(float).ravel())
    chunks = sound.reshape(-1, CHUNKS, CHUNK_FRAMES)
    powers = _powers(pole, CHUNK_FRAMES + 1)
    pulse = (powers[:-1] * (1 - pole)).astype(np.complex64)  # the state at each frame after a pulse

    # The response of each chunk to its own input.
    response = np.zeros((len(pole), 2 * CHUNK_FRAMES), np.float32)
    response[:, CHUNK_FRAMES:] = (pulse * mix.astype(np.complex64)).real.T
    response[:, CHUNK_FRAMES] = direct + (mix * (1 - pole)).real
    row_bytes, frame_bytes = response.strides
    matrices = as_strided(response[:, CHUNK_FRAMES:], chunks.shape, (row_bytes, -frame_bytes, frame_bytes))
    result = chunks @ np.ascontiguousarray(matrices)

    # The state after each chunk, first as if each segment began at rest.
    after = (chunks @ _as_pairs(pulse[::-1])).view(np.complex64)[:, :, 0].T.astype(complex, order="C")
    decays = _powers(powers[-1], CHUNKS + 1)
    for shift in (1, 2, 4, 8):
        after[shift:] += decays[shift] * after[:-shift]
    edges = _recursion(state, decays[-1].reshape(voices, segments), after[-1].reshape(voices, segments))
    before = decays[:-1] * edges[:, :-1].ravel()
    before[1:] += after[:-1]

    result += _as_pairs(before) @ np.ascontiguousarray(_as_pairs((powers[1:] * mix).conj()).transpose(0, 2, 1))
    return result.reshape(sound.shape), edges[:, -1]


def _coefficients(cutoff: Floats, quality: Floats) -> tuple[np.ndarray, Floats, np.ndarray]:
    """Return the pole and the two output weights of the bilinear transform of an analogue low-pass filter."""
    sine, cosine = np.sin(2 * np.pi * cutoff), np.cos(2 * np.pi * cutoff)
    damping = sine / (2 * quality)
    pole = (cosine + 1j * np.sqrt(sine**2 - damping**2)) / (1 + damping)
    gain = (1 - cosine) / (2 + 2 * damping)
    return pole, gain * (1 + damping) / (1 - damping), gain * (1 + pole) ** 2 / (1j * pole.imag * pole * (1 - pole))


def _powers(base: np.ndarray, count: int) -> np.ndarray:
    """Return a row for each power of `base`, from 0."""
    powers = np.empty((count, len(base)), complex)
    powers[0], powers[1], known = 1, base, 1
    while known < count - 1:
        np.multiply(powers[1 : known + 1], powers[known], out=powers[known + 1 : 2 * known + 1])
        known *= 2
    return powers


def _as_pairs(rows: np.ndarray) -> Floats:
    """Turn complex numbers of shape (a, b) into real and imaginary parts of shape (b, a, 2)."""
    return rows.T.astype(np.complex64, order="C")[:, :, None].view(np.float32)


def _recursion(first: np.ndarray, factors: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Return, for each row, z[0] = first and z[k + 1] = factors[k] z[k] + terms[k], by doubling."""
    values = np.concatenate([first[:, None], terms], axis=1)
    shift = 1
    while shift < values.shape[1]:
        values[:, shift:] += factors * values[:, :-shift]
        factors, shift = factors[:, shift:] * factors[:, :-shift], 2 * shift
    return values
