"""Print the names of the sound devices, or why there are none, as a line of JSON for `present_devices`."""

import json

from bridge.common.errors import EspressivoError
from bridge.live.audio.devices import known_devices

if __name__ == "__main__":
    try:
        answer = json.dumps(known_devices())
    except EspressivoError as error:
        answer = json.dumps({"error": error.cause})
    print(f"\n{answer}", flush=True)  # on a line of its own, whatever a driver has printed
