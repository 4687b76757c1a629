"""Synthesise an amateur singer, with exactly known onset times."""

import numpy as np

from tests.support.synthetic_violinist import SyntheticTake

RATE = 16000
CONTROL_RATE = 200
FORMANTS_HZ = np.array([[750, 1200, 2600], [450, 2000, 2600], [300, 2300, 3000], [450, 800, 2600], [330, 750, 2400]])
NASAL_HZ = (250, 1100, 2300)
CONSONANTS = ("stop", "hiss", "nasal")


def sing(
    score,
    spans=((0, np.inf),),
    period_s=0.5,
    offset=0.0,
    drift=0.0,
    wrong=None,
    scoop=0.0,
    vibrato=0.15,
    unsteady=0.1,
    uneven=0.04,
    slurred=0.0,
    pause_s=0.0,
    seed=0,
):
    """Sing the first part over each span of quarters in turn, starting at 0.5 s, with `pause_s` between spans.

    Pitches are in semitones: `offset` moves every note, `drift` is reached at the end, `wrong` maps the index of a sung
    note to its error, each note begins `scoop` flat, and `unsteady` is the deviation of each. `uneven` is the relative
    deviation of lengths. A share `slurred` of the notes that change pitch have no consonant.
    """
    random = np.random.default_rng(seed)
    quarters, pitches, onsets_s, ends_s = _timed_notes(score, spans, period_s, uneven, pause_s, random)
    repeated = np.diff(pitches, prepend=0) == 0
    pitches = pitches + offset + np.linspace(0, drift, len(pitches)) + random.normal(0, unsteady, len(pitches))
    for index, error in (wrong or {}).items():
        pitches[index] += error
    time_s = np.arange(0, ends_s[-1] + 0.5, 1 / CONTROL_RATE)
    pitch, (level, hiss) = np.full(len(time_s), pitches[0]), np.zeros((2, len(time_s)))
    formants_hz = np.tile(FORMANTS_HZ[0], (len(time_s), 1))
    for index, (onset_s, end_s) in enumerate(zip(onsets_s, ends_s, strict=True)):
        age_s, since_s = time_s - onset_s, onset_s - (onsets_s[index - 1] if index else -1)
        joined = index > 0 and onset_s - ends_s[index - 1] < 0.01
        slur = joined and not repeated[index] and random.random() < slurred
        after = age_s >= 0
        wobble = vibrato * np.minimum(age_s[after] / 0.3, 1) * np.sin(35 * age_s[after])
        pitch[after] = pitches[index] + wobble - (not slur) * scoop * np.exp(-age_s[after] / 0.08)
        level[after] = (time_s[after] < end_s) * random.uniform(0.6, 1)
        if slur:
            continue
        formants_hz[after] = random.choice(FORMANTS_HZ)
        consonant, before = random.choice(CONSONANTS), ~after & (age_s > -min(random.uniform(0.05, 0.11), since_s / 3))
        level[before], hiss[before] = 0.35 * (consonant == "nasal" and joined), consonant == "hiss"
        formants_hz[before] = NASAL_HZ
        if since_s > 1.8 * period_s:  # a breath cuts a long note short
            breath = (age_s > -0.35) & (age_s < 0) & ~before
            level[breath], hiss[breath] = 0, 0.3
    sound = _voice(_smooth(pitch, 0.06), _smooth(level, 0.03), formants_hz)
    noise = random.normal(0, 1, len(sound) + 1)
    sound += 0.006 * np.diff(noise) * _at_audio_rate(hiss) + 4e-4 * noise[1:]
    return SyntheticTake(sound.astype(np.float32), RATE, quarters, onsets_s)


def _timed_notes(score, spans, period_s, uneven, pause_s, random):
    notes, start_s, found = score.notes.take((score.notes.part == 0) & (score.notes.grace == 0)), 0.5, []
    for first, last in spans:
        span = notes.take((notes.quarter >= first) & (notes.quarter < last))
        steps = np.diff(span.quarter, append=span.quarter[-1] + span.length[-1])
        steps_s = period_s * steps * np.exp(random.normal(0, uneven, len(steps)))
        onsets_s = start_s + np.cumsum(steps_s) - steps_s
        found += zip(span.quarter, span.pitch, onsets_s, onsets_s + steps_s * span.length / steps, strict=True)
        start_s += steps_s.sum() + pause_s
    return np.array(found).T


def _smooth(curve, width_s):
    window = np.hanning(2 * round(width_s * CONTROL_RATE / 2) + 3)
    return np.convolve(np.pad(curve, len(window) // 2, "edge"), window / window.sum(), "valid")


def _at_audio_rate(curve):
    return np.interp(np.arange(len(curve) * RATE // CONTROL_RATE) * CONTROL_RATE / RATE, np.arange(len(curve)), curve)


def _voice(pitch, level, formants_hz):
    """Add up harmonics, each as loud as the formants make it."""
    hertz = 440 * 2 ** ((pitch - 69) / 12)
    phase = (2 * np.pi * (np.cumsum(_at_audio_rate(hertz)) / RATE % 1)).astype(np.float32)
    sound = np.zeros(len(phase))
    for number in range(1, int(3200 / hertz.min()) + 1):
        resonance = 0.3 + (1.5 / (1 + ((number * hertz[:, None] - formants_hz) / 110) ** 2)).sum(axis=1)
        gain = 0.1 * level * _smooth(resonance, 0.03) / number * (number * hertz < 5000)
        sound += _at_audio_rate(gain) * np.sin(number * phase)
    return sound
