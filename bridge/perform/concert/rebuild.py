"""Rebuild the shipped concert style: python -m bridge.perform.concert.rebuild CORPUS"""

import io
from pathlib import Path

import click
import numpy as np
from tqdm import tqdm

from bridge.common.files import write_atomically
from bridge.perform.concert import forest
from bridge.perform.concert.corpus import readable_pieces
from bridge.perform.concert.features.inputs import FEATURE_VERSION
from bridge.perform.concert.network import ARTICULATION
from bridge.perform.concert.style import PLAYER_ARRAYS, SHIPPED, VERSION_ARRAY

NETWORKS = 5  # the mean of several networks beats any one of them, but each adds time to every render


@click.command(help=__doc__)
@click.argument("corpus", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--output", type=click.Path(dir_okay=False, path_type=Path), default=SHIPPED)
def main(corpus: Path, output: Path) -> None:
    try:
        from bridge.perform.concert.training import TrainingSettings, fit, piece_of
    except ModuleNotFoundError as error:
        raise click.ClickException('training needs PyTorch and CatBoost: pip install ".[train]"') from error
    pieces = [piece_of(examples) for _, examples in readable_pieces(corpus)]
    arrays = {VERSION_ARRAY: np.array(FEATURE_VERSION)} | dict.fromkeys(PLAYER_ARRAYS, np.zeros(()))
    arrays |= forest.fit(
        [piece.inputs for piece in pieces],
        [piece.note_targets[:, ARTICULATION] for piece in pieces],
        [piece.emphasis[ARTICULATION] for piece in pieces],
    )
    with tqdm(desc="Training", total=NETWORKS * TrainingSettings.steps, unit="step", mininterval=5) as progress:
        for seed in range(NETWORKS):
            weights = fit(pieces, TrainingSettings(), seed, lambda *_: progress.update())
            arrays |= {f"{seed}.{name}": value.astype(np.float16) for name, value in weights.items()}
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    write_atomically(output, buffer.getvalue())


if __name__ == "__main__":
    main()
