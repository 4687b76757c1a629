// Trajectories: making one from a drawn line, and laying one along the piece.

import { indexAt, secondsAt } from "./time.js";

const LONE_S = 60; // how long a path takes on the live ports when no score is open

export const rounded = (value) => Math.round(value * 100) / 100 + 0;

/** The line, travelled at an even pace from the first bar to the last. */
export function trajectoryThrough(points) {
  let length = 0;
  const lengths = points.map(
    ({ x, y }, index) => (length += index && Math.hypot(x - points[index - 1].x, y - points[index - 1].y)),
  );
  return {
    unit: "percent",
    waypoints: points.map(({ x, y }, index) => ({ at: rounded((100 * lengths[index]) / (length || 1)), x, y })),
  };
}

function barQuarter(score, at) {
  const bar = score.bars.find(({ number }) => parseInt(number) >= Math.floor(at)) ?? score.bars.at(-1);
  return bar.quarter + (at % 1) * (bar.end - bar.quarter);
}

/** Near enough for the puck and the live ports: the daemon lays the path exactly for what is played. */
export function inSeconds({ unit, waypoints }, score, performance) {
  const seconds = {
    seconds: (at) => at,
    percent: (at) => (at / 100) * (performance?.duration_s ?? LONE_S),
    quarter: (at) => (performance ? secondsAt(performance, at) : at),
    bar: (at) => (performance ? secondsAt(performance, barQuarter(score, at)) : at),
  }[unit];
  let last = 0;
  return {
    unit: "seconds",
    waypoints: waypoints.map((each) => ({ ...each, at: (last = Math.max(seconds(each.at), last)) })),
  };
}

export function pointAt({ waypoints }, at) {
  const index = indexAt(waypoints, at, (each) => each.at);
  const [from, to] = waypoints.slice(index);
  const share = to && !to.jump && at > from.at ? (at - from.at) / (to.at - from.at) : 0;
  return share
    ? { x: from.x + share * (to.x - from.x), y: from.y + share * (to.y - from.y) }
    : { x: from.x, y: from.y };
}
