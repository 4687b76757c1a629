// Shorten the whole paths in the daemon's messages to the names of files.

import { state } from "./store.js";

// The folders before a file's name. They may have spaces, but not the ", " or ": " that ends a path in a message.
const FOLDERS = /(^|[\s("'])(?:[A-Za-z]:|\\)?[\\/](?=\S)(?:(?:(?![,:;] )[^\\/\n])+[\\/])+/g;

export function withoutPaths(message) {
  const known = new Set([...(state.entries ?? []).map(({ folder }) => folder), ...(state.status?.folders ?? [])]);
  return [...known]
    .sort((a, b) => b.length - a.length)
    .reduce((text, folder) => text.replaceAll(`${folder}/`, "").replaceAll(`${folder}\\`, ""), message)
    .replace(FOLDERS, "$1");
}
