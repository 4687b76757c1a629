"""The routes that keep a client's choices in the settings, and that make downloads with them."""

import json

from bridge.daemon.web.downloads import MAX_DOWNLOADS
from tests.daemon.watching import save
from tests.support.waiting import until

BARS = ["C4 D4 E4 F4", "G4:2 E4:2", "F4 E4 D4 B3", "C4:4"]
PATH = {"unit": "quarter", "waypoints": [{"at": 4, "x": -1, "y": 0}, {"at": 8, "x": 1, "y": 0.5}]}


def test_kept_choices_downloads_and_their_faults(served, folder):
    score, settings = save(folder / "song.musicxml", " | ".join(BARS)), folder / "espressivo.toml"
    song = f"/scores/{served.listed(score)['id']}"
    assert "bars run from 1 to 4" in served.put(f"{song}/settings", 422, bars="7-9")["error"]
    served.put(f"{song}/settings", 400, style="../other.toml")
    served.put(f"{song}/settings", 400)
    assert "no part 3" in served.get(f"{song}/engraving", 422, show="3")["error"]
    served.get(f"{song}/engraving", 400, show="0")
    assert not settings.exists()

    for _ in range(2):  # the second time, the path's file is there already
        assert served.put(f"{song}/settings", trajectory=PATH) == {"file": settings.name, "overridden": []}
    assert 'intention = "song.trajectory.csv"' in settings.read_text()
    served.put(f"{song}/trajectories/Dawn", **PATH)
    save(score, " | ".join(["A4:3 G4", *BARS]))
    shown = [*served.get(f"{song}/trajectories")["trajectories"], served.get(f"{song}/performance")["trajectory"]]
    assert [[point["at"] for point in each["waypoints"]] for each in shown] == [[8, 12]] * 3

    def finished(**body):
        route = f"/downloads/{served.call('POST', f'{song}/downloads', body)['id']}"
        return route, until(lambda: (now := served.get(route))["state"] != "making" and now)

    first, made = finished(output="notes.csv", bars="5", transpose=2, trajectory=json.dumps(PATH))
    rows = served.get(f"{first}/{made['files'][0]}").decode().splitlines()
    assert made["files"] == ["song.notes.csv"] and [row.split(",")[4] for row in rows[1:]] == ["62"]
    served.get(f"{first}/song.expressive.mid", 404)
    assert "no file called song.other.txt" in finished(output="other.txt")[1]["error"]
    served.call("POST", f"{song}/downloads", {"output": "../notes.csv"}, 400)
    for _ in range(MAX_DOWNLOADS - 1):
        last, _ = finished(output="expressive.mid")
    served.get(first, 404)
    served.call("DELETE", last)
    served.get(last, 404)
