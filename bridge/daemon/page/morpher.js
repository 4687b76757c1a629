// Link the pad and the live morpher: each follows the other's moves, but opening a score moves neither.

import { put } from "./api.js";
import { $, setText } from "./dom.js";
import { withErrorMessage } from "./messages.js";
import { currentTrajectory, setPoint } from "./pad.js";
import { coalesced, on, state } from "./store.js";
import { inSeconds, rounded } from "./trajectory.js";

// Ignore the morpher for this long after a move, since an earlier poll may return the old point.
const IGNORE_AFTER_SEND_MS = 1500;
let sentAt = -Infinity;
let seen = null; // the morpher's point as last polled or sent, as text; null on a trajectory
let known = {}; // the open score's `id`, and its chosen point or trajectory as `choice`
let awaitsSettings = false; // the choice was removed, so the morpher is to get the intention of the settings

const asText = ({ x, y }) => `${rounded(x)},${rounded(y)}`;
const isLive = () => state.morpher && !state.morpher.unavailable;

const send = coalesced(
  withErrorMessage(async () => {
    if (!isLive()) return;
    const [trajectory, performance] = [currentTrajectory(), state.renditions?.expressive.performance];
    const isPath = trajectory.waypoints.length > 1;
    [seen, sentAt] = [isPath ? null : asText(trajectory.waypoints[0]), Infinity];
    await put(
      "/morpher",
      isPath ? { trajectory: inSeconds(trajectory, state.score, performance) } : { intention: seen },
    ).finally(() => (sentAt = Date.now()));
  }),
);

function followPad() {
  const [before, choice] = [known, state.choices.trajectory ?? state.choices.intention];
  known = { id: state.entry?.id, choice };
  if (before.id !== known.id) awaitsSettings = false;
  else if (before.choice !== choice && !(awaitsSettings = !choice)) send();
}

export function followMorpher() {
  if (!isLive() || Date.now() < sentAt + IGNORE_AFTER_SEND_MS) return;
  const [before, { following, x, y }] = [seen, state.morpher];
  seen = following ? null : asText({ x, y });
  if (!before || !seen || before === seen) return;
  known.choice = seen;
  setPoint({ x: rounded(x), y: rounded(y) });
}

function liveHint() {
  const { waypoints } = currentTrajectory();
  const isApart = waypoints.length === 1 && asText(waypoints[0]) !== asText(state.morpher);
  return isApart && Date.now() > sentAt + IGNORE_AFTER_SEND_MS
    ? `The Espressivo Morph ports are at ${asText(state.morpher).replace(",", ", ")} until you move the point.`
    : "Controls this page's playback and the Espressivo Morph ports.";
}

function drawHint() {
  const drawingHint = "Drag a line; or move with the arrows, mark points with Enter, and end with D.";
  setText($("pad-hint"), state.sketch ? drawingHint : isLive() ? liveHint() : "");
}

on("choices", followPad);
on("renditions", () => {
  const { intention, trajectory } = state.renditions?.expressive.choices ?? { intention: true };
  if (!awaitsSettings || intention || trajectory) return;
  awaitsSettings = false;
  send();
});
on("morpher sketch renditions", drawHint);
