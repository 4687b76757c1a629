import pytest

from synth.backends.soundfont.engines import fluid_library


@pytest.fixture(params=["NumPy", "FluidSynth"])
def engine(request, monkeypatch):
    """Run the test with FluidSynth hidden, and again with it."""
    if request.param == "NumPy":
        monkeypatch.setenv(fluid_library.SWITCH_VARIABLE, "off")
    elif not fluid_library.library():
        pytest.skip("FluidSynth is not installed")
    return request.param
