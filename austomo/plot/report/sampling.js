"use strict";
// The model between its nodes, by the rules of columns.py, interpolation.py and sections.py in austomo/query.

const RADIAN = Math.PI / 180;
const EARTH_RADIUS = 6371; // km
const SAMPLES_A_CELL = 4; // of a section, between two nodes
const ON_A_BOUNDARY = 1e-4; // km; a depth this little above the top of a layer is in it

function inflated(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
}

// Give every exact or packed array within `item` its `values`.
async function unpack(item) {
  if (!item || typeof item !== "object" || Array.isArray(item)) return;
  if (typeof item.exact === "string") {
    item.values = new Float64Array(await inflated(item.exact));
  } else if (typeof item.packed === "string") {
    let code = 0;
    item.values = Float32Array.from(new Uint16Array(await inflated(item.packed)), (change) => {
      code = (code + change) & 65535;
      return code === 65535 ? NaN : item.low + code * item.step;
    });
  } else {
    await Promise.all(Object.values(item).map(unpack));
  }
}

const wrap = (lon, centre) => lon - 360 * Math.floor((lon - centre + 180) / 360);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const middle = (axis) => (axis[0] + axis.at(-1)) / 2;

// The fractional index of a value on a rising axis; NaN beyond its ends.
function position(axis, value) {
  if (!(value >= axis[0] - 1e-6 && value <= axis.at(-1) + 1e-6)) return NaN;
  const next = axis.findIndex((node) => node > value);
  if (next <= 0) return next ? axis.length - 1 : 0;
  return +(next - 1 + (value - axis[next - 1]) / (axis[next] - axis[next - 1])).toFixed(9);
}

// The nodes round a point, as [node, weight]; none outside the grid.
function corners(grid, lat, lon) {
  const axis = grid.circles ? [...grid.lon, grid.lon[0] + 360] : grid.lon;
  if (Math.abs(lat) === 90) lon = middle(axis); // a pole is one place
  const sides = (at) => [[Math.floor(at), 1 - (at % 1)], [Math.floor(at) + 1, at % 1]];
  const width = grid.lon.length;
  return sides(position(grid.lat, lat))
    .flatMap(([row, north]) =>
      sides(position(axis, wrap(lon, middle(axis)))).map(([column, east]) => [row * width + (column % width), north * east]))
    .filter(([, weight]) => weight > 0);
}

// The weighted mean of `valueAt(node)`. NaN counts as missing; null is a node with nothing on the side asked for.
function blend(nodes, valueAt) {
  let sum = 0, total = 0, excused = 0;
  for (const [node, weight] of nodes) {
    const value = valueAt(node);
    if (value === null) excused += weight;
    else if (!Number.isNaN(value)) [sum, total] = [sum + weight * value, total + weight];
  }
  return total + excused >= 0.5 - 1e-9 ? sum / total : NaN;
}

const planeAt = (nodes, layer) => (layer ? blend(nodes, (node) => layer.values[node]) : NaN);

// A value from a node's own layers, `burial` km below its ground. NaN beneath the `zone` that they serve.
function shallowAt(shallow, name, node, burial, zone) {
  if (!shallow?.layers[name] || !(burial < zone) || shallow.lastCrust[node] < 0) return NaN;
  const start = node * shallow.count;
  const tops = shallow.tops.values.subarray(start, start + shallow.count);
  const layer = tops.filter((top) => top <= burial + ON_A_BOUNDARY).length - 1;
  return shallow.layers[name].values[start + clamp(layer, shallow.firstRock[node], shallow.lastCrust[node])];
}

// Values on (node, depth), at each stored depth beneath a point, with water, crust and mantle kept apart.
function blendedColumn(model, nodes, name, valueAt, refine) {
  const { bounds, shallow } = model, count = model.depth.length;
  const kind = name.endsWith("_start") ? "start" : "model";
  const floor = planeAt(nodes, bounds["sea floor"]), moho = planeAt(nodes, bounds[`${kind} moho`]);
  const zone = refine ? planeAt(nodes, shallow?.thickness) : 0;
  return model.depth.map((depth, index) => {
    if (!(depth >= floor - 1e-9)) return NaN;
    return blend(nodes, (node) => {
      const fromLayers = refine ? shallowAt(shallow, name, node, depth - floor, zone) : NaN;
      if (!Number.isNaN(fromLayers)) return fromLayers;
      const split = bounds[`${kind} split`].values[node], first = bounds["first rock"].values[node];
      const low = depth >= moho && split >= 0 ? Math.max(split, first) : first;
      const high = depth < moho && split >= 0 ? split - 1 : count - 1;
      return high < low ? null : valueAt(node * count + clamp(index, low, high));
    });
  });
}

// A layer beneath a point. Profiles `refine` it near the ground, and sections do not.
function columnAt(model, nodes, name, refine = false) {
  const { anisotropy, fast_azimuth: azimuth } = model.layers;
  const isDirected = anisotropy && azimuth && ["anisotropy", "fast_azimuth"].includes(name);
  if (!isDirected) return blendedColumn(model, nodes, name, (at) => model.layers[name].values[at], refine);
  const [cosine, sine] = [Math.cos, Math.sin].map((part) =>
    blendedColumn(model, nodes, name, (at) => anisotropy.values[at] * part(2 * RADIAN * azimuth.values[at]), refine));
  if (name === "anisotropy") return cosine.map((part, at) => Math.hypot(part, sine[at]));
  return cosine.map((part, at) => +(180 + Math.atan2(sine[at], part) / RADIAN / 2).toFixed(2) % 180);
}

// The worst status among the nodes that contribute to a point; 0 is ok.
const statusAt = (model, nodes) => Math.max(0, ...nodes.map(([node]) => model.status?.[node] ?? 0));

// A surface, or its error, at a point. The base is given only below the LAB.
function surfaceAt(model, nodes, name) {
  const { lab, asthenosphere_base: base } = model.surfaces;
  if (name.startsWith("asthenosphere_base") && planeAt(nodes, base) <= planeAt(nodes, lab)) return NaN;
  return planeAt(nodes, model.surfaces[name]);
}

// The great circle between two [lat, lon]: its length in km, and the point at any share of it.
function greatCircle(from, to) {
  const [a, b] = [from, to].map(([lat, lon]) => [
    Math.cos(lat * RADIAN) * Math.cos(lon * RADIAN), Math.cos(lat * RADIAN) * Math.sin(lon * RADIAN), Math.sin(lat * RADIAN)]);
  const chord = (sign) => Math.hypot(...a.map((part, axis) => part + sign * b[axis]));
  const angle = Math.max(2 * Math.atan2(chord(-1), chord(1)), 1e-9);
  const at = (share) => {
    const [x, y, z] = a.map((part, axis) => Math.sin((1 - share) * angle) * part + Math.sin(share * angle) * b[axis]);
    return [Math.atan2(z, Math.hypot(x, y)) / RADIAN, Math.atan2(y, x) / RADIAN];
  };
  return { length: angle * EARTH_RADIUS, at };
}

// Evenly spaced samples between two places: `steps` of them after the first, or as many as a query takes.
function trackOf(model, ends, steps) {
  const arc = greatCircle(...ends);
  const spacing = Math.min(...model.lat.slice(1).map((lat, row) => lat - model.lat[row])) * RADIAN * EARTH_RADIUS;
  steps ??= Math.max(Math.ceil((SAMPLES_A_CELL * arc.length) / spacing - 1e-9), 1);
  let lastLon = ends[0][1];
  return Array.from({ length: steps + 1 }, (_, step) => {
    const [lat, lon] = arc.at(step / steps);
    lastLon = wrap(lon, lastLon); // it runs on past 180°
    return { distance: (arc.length * step) / steps, lat, lon: lastLon, nodes: corners(model, lat, lastLon) };
  });
}

// One depth, or one map, of a layer on (node, level).
const levelOf = (layer, count, index) =>
  Float32Array.from({ length: layer.values.length / count }, (_, node) => layer.values[node * count + index]);

// One depth of a model's layer, refined near the ground.
function sliceOf(model, name, index) {
  return levelOf(model.layers[name], model.depth.length, index).map((value, node) => {
    const burial = model.depth[index] - model.bounds["sea floor"].values[node];
    const fromLayers = shallowAt(model.shallow, name, node, burial, model.shallow?.thickness.values[node]);
    return Number.isNaN(value) || Number.isNaN(fromLayers) ? value : fromLayers;
  });
}

// The 1st and 99th percentiles; about zero if `centred`, leaving out what the data did not move.
function span(values, centred) {
  const sorted = Float32Array.from(values).filter((value) => Number.isFinite(value) && !(centred && Math.abs(value) < 1e-3)).sort();
  const [low, high] = [0.01, 0.99].map((share) => sorted[Math.round(share * (sorted.length - 1))] ?? 0);
  const reach = Math.max(-low, high, 1e-3);
  return centred ? [-reach, reach] : high - low > 1e-4 ? [low, high] : [low - 1e-3, high + 1e-3];
}
