"use strict";
// The model between its nodes, by the rules of query/columns.py and query/points.py.

const RADIAN = Math.PI / 180;
const EARTH_RADIUS = 6371;

// Give every packed array within `item` its `values`.
async function unpack(item) {
  if (!item || typeof item !== "object" || Array.isArray(item)) return;
  if (typeof item.packed !== "string") return Promise.all(Object.values(item).map(unpack));
  const bytes = Uint8Array.from(atob(item.packed), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  let code = 0;
  item.values = Float32Array.from(new Uint16Array(await new Response(stream).arrayBuffer()), (change) => {
    code = (code + change) & 65535;
    return code === 65535 ? NaN : item.low + code * item.step;
  });
}

const wrap = (lon, centre) => lon - 360 * Math.floor((lon - centre + 180) / 360);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const middle = (axis) => (axis[0] + axis.at(-1)) / 2;

// The fractional index of a value on a rising axis; NaN beyond its ends.
function position(axis, value) {
  if (!(value >= axis[0] - 1e-6 && value <= axis.at(-1) + 1e-6)) return NaN;
  const next = axis.findIndex((node) => node > value);
  if (next <= 0) return next ? axis.length - 1 : 0;
  return next - 1 + (value - axis[next - 1]) / (axis[next] - axis[next - 1]);
}

// The nodes round a point, as [node, weight]; none outside the grid.
function corners(grid, lat, lon) {
  const axis = grid.circles ? [...grid.lon, grid.lon[0] + 360] : grid.lon;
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

// A layer at each stored depth beneath a point, with water, crust and mantle kept apart.
function columnAt(model, nodes, layer, kind = "model") {
  const count = model.depth.length, bounds = model.bounds;
  const floor = planeAt(nodes, bounds["sea floor"]), moho = planeAt(nodes, bounds[`${kind} moho`]);
  return model.depth.map((depth, index) => {
    if (!(depth >= floor - 1e-3)) return NaN;
    return blend(nodes, (node) => {
      const split = Math.round(bounds[`${kind} split`].values[node]), first = Math.round(bounds["first rock"].values[node]);
      const low = depth >= moho && split >= 0 ? Math.max(split, first) : first;
      const high = depth < moho && split >= 0 ? split - 1 : count - 1;
      return high < low ? null : layer.values[node * count + clamp(index, low, high)];
    });
  });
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

// One depth, or one map, of a layer on (node, level).
const levelOf = (layer, count, index) =>
  Float32Array.from({ length: layer.values.length / count }, (_, node) => layer.values[node * count + index]);

// The 1st and 99th percentiles; about zero if `centred`, leaving out what the data did not move.
function span(values, centred) {
  const sorted = Float32Array.from(values).filter((value) => Number.isFinite(value) && !(centred && Math.abs(value) < 1e-3)).sort();
  const [low, high] = [0.01, 0.99].map((share) => sorted[Math.round(share * (sorted.length - 1))] ?? 0);
  const reach = Math.max(-low, high, 1e-3);
  return centred ? [-reach, reach] : high - low > 1e-4 ? [low, high] : [low - 1e-3, high + 1e-3];
}
