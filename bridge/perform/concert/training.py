"""Train one network with PyTorch. The code that plays a score never imports this module."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch.nn import functional

from bridge.common.columns import Floats, Ints
from bridge.perform.concert import network
from bridge.perform.concert.features.inputs import NEIGHBOUR_DISTANCES, Inputs, inputs_of
from bridge.perform.concert.network import NumpyOps, Tensor
from bridge.perform.concert.optimiser import Muon
from bridge.perform.concert.targets import TEMPO_UNIT, beat_groups, targets_of, written_spans_s
from bridge.perform.notation.written_tempo import written_period_s
from bridge.perform.styles.enforce_marks import SECTION_QUARTERS
from bridge.perform.styles.training_example import TrainingExample
from bridge.perform.texture import texture_of
from bridge.score.model import Score

# The probability that each group of features is zeroed in a passage, so that the network relies on no single group.
MASK_PROBABILITY = {
    "dynamic": 0.12,
    "slur": 0.15,
    "own": 0.5,
    "pedal": 0.3,
    "trait": 0.3,
    "label": 0.15,
    "phrase": 0.25,
    "repeat": 0.15,
    "key": 0.15,
    "passage": 0.1,
    "words": 0.2,
}
# The standard deviation of a random offset to each group, which imitates another key, tempo or piece.
JITTER = {"register": 0.15, "speed": 0.12, "trait": 0.3}
# Each feature also gets an offset, and each group a gain, of these standard deviations, which hold through a passage.
# The network then trusts how a feature moves more than its value, by which it could recognise a training piece.
OFFSET_NOISE, GAIN_NOISE = 0.15, 0.15
EVENING_POWER = 0.7  # a piece's targets are scaled towards the usual spread, by their ratio to this power
EMPHASIS_POWER = 0.45  # the exponent on `TrainingPiece.emphasis` in the loss
LEVEL_SHARE_FORGIVEN = 0.5  # of a passage's mean error, which the few passages of the corpus cannot teach well
SECTION_LEEWAY = 0.1  # as a log ratio; see `_section_offsets`
WARM_UP_SHARE, FINAL_RATE_SHARE = 0.04, 0.03  # the learning rates rise over this share of the steps, then fall to this


@dataclass(frozen=True)
class TrainingSettings:
    """Hyperparameters, chosen on pieces held out of the training set."""

    width: int = 64
    steps: int = 900
    passages: int = 12  # the batch size
    passage_onsets: int = 128
    muon_learning_rate: float = 0.02  # for the hidden layers' weights
    muon_weight_decay: float = 0.15
    learning_rate: float = 5e-3  # for AdamW, which trains the rest
    weight_decay: float = 0.3
    dropout: float = 0.1
    average_decay: float = 0.99  # the saved weights are an exponential moving average with this decay


@dataclass(frozen=True, eq=False)
class TrainingPiece:
    """A score's inputs and the mean targets of its takes, which are less noisy than those of a single take."""

    inputs: Inputs
    note_targets: Floats
    onset_targets: Floats
    spans_s: Floats
    groups: Ints
    takes: int
    emphasis: Floats  # the weights of this piece's errors in velocity, articulation and tempo


def piece_of(examples: list[TrainingExample]) -> TrainingPiece:
    """Combine the takes of one score into a training piece."""
    score, interpretation = examples[0].score, examples[0].interpretation
    targets = [targets_of(example) for example in examples]
    pace = float(np.mean([each.pace for each in targets]))
    by_note, by_onset = np.array([each.notes for each in targets]), np.array([each.onsets for each in targets])
    spans_s, groups = written_spans_s(score) * np.exp(pace), beat_groups(score)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        levels = np.nan_to_num(np.nanmean(by_note, axis=1, keepdims=True))
        notes, onsets = np.nanmean(by_note - levels + levels.mean(axis=0), axis=0), np.nanmean(by_onset, axis=0)
    tempo = onsets[:, network.TEMPO]

    def beats() -> Floats:
        return np.log(np.bincount(groups, spans_s * np.exp(tempo * TEMPO_UNIT)) / np.bincount(groups, spans_s))

    tempo -= _section_offsets(score, beats(), groups) / TEMPO_UNIT
    period_s = written_period_s(score) * np.exp(0 if score.tempos[0].exact else pace)
    inputs = inputs_of(score, interpretation, texture_of(score), period_s)
    inputs = replace(inputs, notes=np.ascontiguousarray(inputs.notes), onsets=np.ascontiguousarray(inputs.onsets))
    # An error is more audible in an evenly played piece, so such pieces get more weight.
    spreads = np.append(np.nanstd(notes[:, :2], axis=0), np.nanstd(beats()) / TEMPO_UNIT)
    return TrainingPiece(inputs, notes, onsets, spans_s, groups, len(examples), np.clip(1 / spreads, 0.5, 4))


def _section_offsets(score: Score, beats: Floats, groups: Ints) -> Floats:
    """Return how far the players leave the tempo mark in force at each onset, beyond `SECTION_LEEWAY`.

    The style keeps to its marks, so this is no rubato to learn. `beats` is the log stretch of each of the `groups`.
    """
    section = np.searchsorted([tempo.quarter for tempo in score.tempos], score.onsets, side="right")
    offsets = np.zeros(len(section))
    for index in np.unique(section):
        own = beats[np.unique(groups[section == index])]
        if np.isfinite(own).sum() >= SECTION_QUARTERS:
            usual = np.nanmedian(own)
            offsets[section == index] = usual - np.clip(usual, -SECTION_LEEWAY, SECTION_LEEWAY)
    return offsets


def _evened(piece: TrainingPiece, usual_emphasis: Floats) -> TrainingPiece:
    """Scale a piece's targets towards the usual spread, since its own is mostly the pianist's choice."""
    velocity, articulation, tempo = (piece.emphasis / usual_emphasis) ** EVENING_POWER
    notes = piece.note_targets.copy()
    for column, scale in ((network.VELOCITY, velocity), (network.ARTICULATION, articulation)):
        notes[:, column] += (scale - 1) * (notes[:, column] - np.nanmean(notes[:, column]))
    return replace(piece, note_targets=notes, onset_targets=piece.onset_targets * (tempo, 1, 1))


class TorchOps(NumpyOps):
    """The network's operations in PyTorch, with randomly initialised weights and dropout."""

    def __init__(self, shapes: dict[str, tuple[int, int]], dropout: float) -> None:
        self.dropout = dropout
        self.weights: dict[str, Tensor] = {}
        for name, (rows, columns) in shapes.items():
            scale = 0.2 if "add" in name or "out" in name else 1.0  # output and residual layers start close to zero
            self.weights[f"{name}.weight"] = (torch.randn(rows, columns) * scale / rows**0.5).requires_grad_()
            self.weights[f"{name}.bias"] = torch.zeros(columns, requires_grad=True)
        # Dropout masks are drawn once, since drawing new ones at each step would take longer than the layers do.
        self.masks = (torch.rand(1 << 16, shapes["note_mix"][0]) > dropout) / (1 - dropout)

    def linear(self, name: str, x: Tensor) -> Tensor:
        weight, bias = self.weights[f"{name}.weight"], self.weights[f"{name}.bias"]
        return torch.addmm(bias, x, weight)

    def activate(self, x: Tensor) -> Tensor:
        return torch.relu_(x)

    def normalise(self, x: Tensor) -> Tensor:
        return x * torch.rsqrt((x * x).mean(dim=1, keepdim=True) + 1e-5)

    def join(self, *xs: Tensor) -> Tensor:
        return torch.cat(xs, dim=1)

    def linear_with_rows(self, name: str, x: Tensor, others: Tensor, rows: Tensor) -> Tensor:
        padded = torch.cat([others, torch.zeros_like(others[:1])])
        gathered = padded.index_select(0, rows.reshape(-1) % len(padded)).reshape(len(rows), -1)
        return self.linear(name, self.join(x, gathered))

    def pool(self, x: Tensor, groups: Tensor) -> Tensor:
        top = torch.from_numpy(NumpyOps.pool(self, x.detach().numpy(), groups.numpy()))
        winners = x * (x.detach() == top.index_select(0, groups))
        shares = torch.zeros(len(top), x.shape[1], dtype=x.dtype).index_add(0, groups, winners)
        return shares + (top - shares.detach())

    def apply_dropout(self, x: Tensor) -> Tensor:
        start = int(torch.randint(len(self.masks) - len(x), ()))
        return x * self.masks[start : start + len(x)]


def _random_passage(piece: TrainingPiece, settings: TrainingSettings, random: np.random.Generator) -> TrainingPiece:
    """Return a random passage of a piece, with its features masked, offset and scaled at random."""
    inputs, size = piece.inputs, settings.passage_onsets
    centre = int(random.choice(np.flatnonzero(~np.isnan(piece.onset_targets[:, network.TEMPO]))))
    start = max(min(centre - size // 2, len(inputs.onsets) - size), 0)
    end = min(start + size, len(inputs.onsets))
    first, last = np.searchsorted(inputs.onset_of_note, (start, end))
    all_groups = dict.fromkeys(name.partition(".")[0] for name in inputs.note_names + inputs.onset_names)
    kept = {
        group: (random.random() > MASK_PROBABILITY.get(group, 0)) * random.lognormal(0, GAIN_NOISE)
        for group in all_groups
    }
    moved = {group: random.normal(0, spread) for group, spread in JITTER.items()}

    def augmented(features: Floats, names: tuple[str, ...]) -> Floats:
        groups = [name.partition(".")[0] for name in names]
        shifts = random.normal([moved.get(group, 0.0) for group in groups], OFFSET_NOISE).astype(np.float32)
        return (features + shifts) * np.array([kept[group] for group in groups], np.float32)

    def within(rows: Ints, low: int, high: int) -> Ints:
        return np.where((rows >= low) & (rows < high), rows - low, -1)

    return replace(
        piece,
        inputs=Inputs(
            augmented(inputs.notes[first:last], inputs.note_names),
            augmented(inputs.onsets[start:end], inputs.onset_names),
            inputs.onset_of_note[first:last] - start,
            within(inputs.voice_neighbours[first:last], first, last),
            within(inputs.neighbours[:, start:end], start, end),
        ),
        note_targets=piece.note_targets[first:last],
        onset_targets=piece.onset_targets[start:end],
        spans_s=piece.spans_s[start:end],
        groups=piece.groups[start:end] - piece.groups[start],
    )


def _stacked(arrays: list[Ints], sizes: list[int], axis: int = 0) -> Tensor:
    """Concatenate index arrays, offsetting each by the sum of the earlier `sizes`. An index of -1 stays -1."""
    offsets = np.cumsum([0, *sizes[:-1]])
    return torch.from_numpy(
        np.concatenate([np.where(a < 0, -1, a + o) for a, o in zip(arrays, offsets, strict=True)], axis)
    )


def _joined(arrays: list[Floats]) -> Tensor:
    return torch.from_numpy(np.concatenate(arrays).astype(np.float32))


def _mean_error(predicted: Tensor, target: Tensor, weight: Tensor | float = 1.0, beta: float = 1.5) -> Tensor:
    """Return the weighted mean Huber loss, ignoring targets that are NaN."""
    weight = weight * ~target.isnan()
    errors = functional.smooth_l1_loss(predicted, target.nan_to_num(), reduction="none", beta=beta) * beta
    return (errors * weight).sum() / (weight.sum() + 1e-6)


def _passage_error(
    predicted: Tensor, target: Tensor, passage: Tensor, emphasis: Tensor, error_weight: float, shape_weight: float
) -> Tensor:
    """Return the weighted sum of the mean error and of 1 less the correlation within each passage.

    The correlation makes the shape of a quiet, even passage count as much as that of a stormy one.
    """
    known, wanted = (~target.isnan()).float(), target.nan_to_num()
    members = functional.one_hot(passage).T * known
    members = members / (members.sum(dim=1, keepdim=True) + 1e-3)  # a product with this gives each passage's mean
    ours, theirs = (each - (members @ each)[passage] for each in (predicted, wanted))
    correlation = members @ (ours * theirs) * torch.rsqrt((members @ ours**2 + 0.01) * (members @ theirs**2 + 0.01))
    shifted = predicted + LEVEL_SHARE_FORGIVEN * (members @ (wanted - predicted))[passage]
    error = _mean_error(shifted, target, emphasis[passage], beta=3.0)
    return error_weight * error + shape_weight * (1 - correlation.mean())


def _loss(ops: TorchOps, passages: list[TrainingPiece], levels: Tensor) -> Tensor:
    """Return the training loss of a batch of passages.

    `levels` holds learned offsets for each passage's piece. They absorb differences between whole pieces, which
    depend more on the piano than on the music.
    """
    parts = [passage.inputs for passage in passages]
    note_counts, onset_counts = [len(part.notes) for part in parts], [len(part.onsets) for part in parts]
    inputs = Inputs(
        _joined([part.notes for part in parts]),
        _joined([part.onsets for part in parts]),
        _stacked([part.onset_of_note for part in parts], onset_counts),
        _stacked([part.voice_neighbours for part in parts], note_counts),
        _stacked([part.neighbours for part in parts], onset_counts, axis=1),
    )
    outputs = network.forward(ops, inputs)
    notes, onsets = outputs.notes, outputs.onsets
    wanted_notes, wanted_onsets = (
        _joined([p.note_targets for p in passages]),
        _joined([p.onset_targets for p in passages]),
    )
    note_levels = levels.repeat_interleave(torch.tensor(note_counts), dim=0)
    tempo = onsets[:, network.TEMPO] + levels[:, 2].repeat_interleave(torch.tensor(onset_counts))
    spans_s = _joined([passage.spans_s for passage in passages])
    groups = _stacked([p.groups for p in passages], [int(p.groups[-1]) + 1 for p in passages])

    def by_beat(tempo: Tensor) -> Tensor:
        zeros = torch.zeros(int(groups[-1]) + 1)
        played_s = zeros.index_add(0, groups, spans_s * (tempo * TEMPO_UNIT).exp())
        return (played_s / zeros.index_add(0, groups, spans_s)).log() / TEMPO_UNIT

    wanted_tempo, wanted_pedal = wanted_onsets[:, network.TEMPO], wanted_onsets[:, 1:]
    pedal = functional.binary_cross_entropy_with_logits(onsets[:, 1:], wanted_pedal.nan_to_num(), reduction="none")
    emphasis = _joined([passage.emphasis[None] for passage in passages]) ** EMPHASIS_POWER
    of_note = torch.repeat_interleave(torch.tensor(note_counts))
    of_beat = torch.repeat_interleave(torch.tensor([int(p.groups[-1]) + 1 for p in passages]))
    return (
        _passage_error(notes[:, 0] + note_levels[:, 0], wanted_notes[:, 0], of_note, emphasis[:, 0], 3.0, 0.7)
        + _passage_error(notes[:, 1] + note_levels[:, 1], wanted_notes[:, 1], of_note, emphasis[:, 1], 3.5, 0.7)
        + _passage_error(by_beat(tempo), by_beat(wanted_tempo), of_beat, emphasis[:, 2], 3.0, 0.35)
        + 0.2 * _mean_error(notes[:, 2], wanted_notes[:, 2])
        + 0.8 * _mean_error(tempo, wanted_tempo, spans_s.clamp(max=0.3), beta=1.0)
        + 0.8 * (pedal * ~wanted_pedal.isnan()).mean()
        + 0.1 * (levels**2).sum(dim=1).mean()
    )


def fit(
    pieces: list[TrainingPiece],
    settings: TrainingSettings,
    seed: int,
    on_step: Callable[[int, dict[str, Tensor]], object],
) -> dict[str, Floats]:
    """Train one network and return its weights. `on_step` receives each step's number and the weights so far."""
    torch.set_num_threads(1)  # so that a seed always gives the same network
    torch.set_flush_denormal(True)  # decayed weights otherwise slow the arithmetic down
    torch.manual_seed(seed)
    random = np.random.default_rng(seed)
    usual_emphasis = np.median([piece.emphasis for piece in pieces], axis=0)
    pieces = [_evened(piece, usual_emphasis) for piece in pieces]
    sample = pieces[0].inputs
    shapes = network.layer_shapes(
        sample.notes.shape[1], sample.onsets.shape[1], len(NEIGHBOUR_DISTANCES), settings.width
    )
    ops = TorchOps(shapes, settings.dropout)
    levels = torch.zeros(len(pieces), 3, requires_grad=True)
    tensors = list(ops.weights.values())
    hidden = {f"{name}.weight" for name in shapes if not name.endswith("_out")}
    muon = Muon([tensor for name, tensor in ops.weights.items() if name in hidden], settings.muon_weight_decay)
    others = [tensor for name, tensor in ops.weights.items() if name not in hidden]
    groups = [{"params": others, "weight_decay": settings.weight_decay}, {"params": [levels], "weight_decay": 0.0}]
    optimiser = torch.optim.AdamW(groups, settings.learning_rate, betas=(0.9, 0.98), fused=True)
    averaged = {name: tensor.detach().clone() for name, tensor in ops.weights.items()}
    # Long pieces and those with many takes are sampled more often, but much less than in proportion.
    sampling_weights = np.array(
        [np.isfinite(piece.onset_targets[:, 0]).sum() ** 0.6 * piece.takes**0.3 for piece in pieces]
    )
    for step in range(settings.steps):
        chosen = random.choice(len(pieces), settings.passages, p=sampling_weights / sampling_weights.sum())
        passages = [_random_passage(pieces[index], settings, random) for index in chosen]
        optimiser.zero_grad()
        _loss(ops, passages, levels[torch.from_numpy(chosen)]).backward()
        torch.nn.utils.clip_grad_norm_(tensors, 1.0, foreach=True)
        done = (step + 1) / settings.steps
        share = float(np.interp(done, (0, WARM_UP_SHARE, 1), (0, 1, FINAL_RATE_SHARE)))
        for group in optimiser.param_groups:
            group["lr"] = share * settings.learning_rate
        optimiser.step()
        muon.step(share * settings.muon_learning_rate)
        for name, tensor in ops.weights.items():
            averaged[name].lerp_(tensor.detach(), max(1 - settings.average_decay, 4 / (step + 4)))
        on_step(step, averaged)
    return {name: tensor.numpy() for name, tensor in averaged.items()}
