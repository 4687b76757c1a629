// The menus that open over the page. One is open at a time, and a click elsewhere closes it.

const menus = [...document.querySelectorAll("details.menu")];

/** Close the open menu, and return whether there was one. */
export function closeMenu() {
  const menu = menus.find((each) => each.open);
  if (menu?.contains(document.activeElement)) menu.firstElementChild.focus();
  if (menu) menu.open = false;
  return Boolean(menu);
}

export function toggleMenu(menu) {
  menu.open = !menu.open;
  menu.firstElementChild.focus();
}

for (const menu of menus) {
  menu.addEventListener("toggle", () => menu.open && menus.forEach((other) => (other.open = other === menu)));
}
// The mixer stays open while the transport is used.
addEventListener("pointerdown", ({ target }) => {
  for (const menu of menus) menu.open &&= (menu.closest("#transport") ?? menu).contains(target);
});
