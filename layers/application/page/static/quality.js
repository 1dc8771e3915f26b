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
