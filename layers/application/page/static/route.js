// The address after "#" names the site, the view and the chosen asset, so any screen can be linked.

import { html } from "./dom.js";

export const currentRoute = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

export const address = (route) =>
  `#${new URLSearchParams(Object.entries(route).filter(([, value]) => value))}`;

export function go(route) {
  location.hash = address(route);
}

/** Plain text for what is not on the schematic, such as a model. */
export const assetLink = (site, asset) =>
  site.has(asset) ? html("a", { href: address({ site: site.name, asset }) }, asset) : asset;
