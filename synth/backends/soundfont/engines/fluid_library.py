"""Load libfluidsynth with ctypes, and declare the signatures of the functions that are used."""

import ctypes
import os
from functools import cache

from synth.system import fluidsynth_names

SWITCH_VARIABLE = "ESPRESSIVO_FLUIDSYNTH"  # "off" leaves FluidSynth unused
_POINTER, _INT, _TEXT = ctypes.c_void_p, ctypes.c_int, ctypes.c_char_p
_SIGNATURES = {
    "new_fluid_settings": (_POINTER,),
    "delete_fluid_settings": (None, _POINTER),
    "fluid_settings_setint": (_INT, _POINTER, _TEXT, _INT),
    "fluid_settings_setnum": (_INT, _POINTER, _TEXT, ctypes.c_double),
    "new_fluid_synth": (_POINTER, _POINTER),
    "delete_fluid_synth": (None, _POINTER),
    "new_fluid_sample": (_POINTER,),
    "delete_fluid_sample": (None, _POINTER),
    "fluid_sample_set_sound_data": (_INT, _POINTER, _POINTER, _POINTER, _INT, _INT, ctypes.c_short),
    "fluid_sample_set_loop": (_INT, _POINTER, _INT, _INT),
    "fluid_sample_set_pitch": (_INT, _POINTER, _INT, _INT),
    "fluid_synth_alloc_voice": (_POINTER, _POINTER, _POINTER, _INT, _INT, _INT),
    "fluid_synth_start_voice": (None, _POINTER, _POINTER),
    "fluid_synth_noteoff": (_INT, _POINTER, _INT, _INT),
    "fluid_synth_all_sounds_off": (_INT, _POINTER, _INT),
    "fluid_synth_cc": (_INT, _POINTER, _INT, _INT, _INT),
    "fluid_synth_get_polyphony": (_INT, _POINTER),
    "fluid_synth_write_float": (_INT, _POINTER, _INT, _POINTER, _INT, _INT, _POINTER, _INT, _INT),
    "fluid_voice_is_playing": (_INT, _POINTER),
    "fluid_voice_gen_set": (None, _POINTER, _INT, ctypes.c_float),
    "fluid_voice_update_param": (None, _POINTER, _INT),
    "fluid_set_log_function": (_POINTER, _INT, _POINTER, _POINTER),
    "fluid_audio_driver_register": (_INT, _POINTER),
    "fluid_version_str": (_TEXT,),
}
# All others are called without releasing the GIL, because switching threads takes far longer than they do.
_RELEASE_GIL = ("fluid_synth_write_float", "new_fluid_synth")


def library() -> ctypes.CDLL | None:
    """Return the FluidSynth library with its logging turned off, or None if it is not installed or not wanted."""
    return None if os.environ.get(SWITCH_VARIABLE) == "off" else _loaded()


@cache
def _loaded() -> ctypes.CDLL | None:
    for name in fluidsynth_names():
        try:
            fluid, with_gil = ctypes.CDLL(name), ctypes.PyDLL(name)
            for function, (result, *arguments) in _SIGNATURES.items():
                if function not in _RELEASE_GIL:
                    setattr(fluid, function, getattr(with_gil, function))
                getattr(fluid, function).restype, getattr(fluid, function).argtypes = result, arguments
        except (OSError, AttributeError):
            continue
        for level in range(5):
            fluid.fluid_set_log_function(level, None, None)
        fluid.fluid_audio_driver_register((_TEXT * 1)(None))  # no drivers: probing sound cards is slow and prints noise
        return fluid
    return None


def version() -> str | None:
    """Return FluidSynth's version, or None if it is not installed."""
    fluid = library()
    return fluid.fluid_version_str().decode() if fluid else None
