// The quality of the gas: by result field, its name and the quantity whose unit it is shown in.

import { quantity } from "./format.js";

export const QUALITIES = {
  heating_value_j_m3: ["Heating value", "heating_value"],
  wobbe_index_j_m3: ["Wobbe index", "heating_value"],
  specific_gravity: ["Specific gravity", "specific_gravity"],
  hydrogen_share: ["Hydrogen", "composition"],
};

const LEAST_SHOWN = 1e-5;

export const qualityFacts = (site, row) =>
  Object.entries(QUALITIES).map(([field, [name, unit]]) => [name, row[field] > LEAST_SHOWN && quantity(row[field], site.units[unit])]);

/** Units of volume and energy are those of the site's gas. This is the mass of it that equals `kg` of the gas at some nodes. */
export function asSiteGas(site, kg, unit, ...nodes) {
  if (kg == null || !unit.gravity) return kg;
  const factors = nodes.map((id) => site.row("node", id)).map((row) =>
    (unit.gravity / row.specific_gravity) * (unit.heating_value ? row.heating_value_j_m3 / unit.heating_value : 1));
  const mean = factors.reduce((sum, factor) => sum + factor) / factors.length;
  return Number.isFinite(mean) ? kg * mean : kg;
}

export const linkFlow = (site, link) => asSiteGas(site, site.row("link", link.id).flow_kg_s, site.units.flow, link.from);

export const linkGas = (site, link) => asSiteGas(site, site.row("link", link.id).linepack_kg, site.units.gas, link.from, link.to);

export const nodeOfftake = (site, node) => asSiteGas(site, site.row("node", node.id).offtake_kg_s, site.units.flow, node.id);
