// The map, the profile and the section. Text reaches the page only through textContent, Option and fillText.

const DEPTH_LABEL = "Depth below sea level (km)";
const DASHES = { moho: [], lab: [7, 4], asthenosphere_base: [2, 3] };
const SECTION_STEPS = 240;
const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const withError = (value, error, digits, unit) =>
  Number.isNaN(value) ? "none" : `${value.toFixed(digits)}${error >= 0 ? ` ± ${error.toFixed(digits)}` : ""} ${unit}`;
const isCentred = (name) => name.endsWith("_perturbation");
const placeText = ([lat, lon]) => `${latText(lat)}, ${lonText(lon)}`;

function drawMap(canvas, grid, shown, fade, overlay = () => {}) {
  const { lat, lon } = grid;
  const scale = { palette: data.palettes[shown.colours], limits: span(shown.values, shown.centred), label: shown.label };
  const left = lat.at(-1) - lat[0] < 0.1 ? 72 : 54; // room for the latitudes of a small site
  const aspect = (lat.at(-1) - lat[0]) / (lon.at(-1) - lon[0]) / Math.max(Math.cos(middle(lat) * RADIAN), 0.2);
  const axes = grid.polar ? new PolarAxes(canvas, grid) : new Axes(canvas, [lon[0], lon.at(-1)], [lat.at(-1), lat[0]], 500, { bars: 1, aspect, left });
  axes.cells(lon, lat, (row, column) => colourOf(scale, shown.values[row * lon.length + column], fade?.[row * lon.length + column]));
  const isBeyond = ([x, y]) => grid.polar && (y < lat[0] || y > lat.at(-1) || x < lon[0] || x > lon.at(-1));
  for (const line of grid.coast) axes.line(line.map((point) => (isBeyond(point) ? [NaN, NaN] : point)), "black", 0.7);
  overlay(axes);
  axes.finish("", "", lonText, latText);
  axes.colourBar(scale);
  return axes;
}

// The chosen layer at the chosen depth, in percent about its mean by area if that is asked for.
function shownLevel(model, name, index) {
  const layer = model.layers[name], values = sliceOf(model, name, index);
  element("relative").disabled = layer.unit !== "km/s" || name.endsWith("_error");
  if (element("relative").disabled || !element("relative").checked) return { ...layer, values, centred: isCentred(name) };
  let sum = 0, total = 0;
  values.forEach((value, node) => {
    const weight = Math.cos(model.lat[Math.floor(node / model.lon.length)] * RADIAN);
    if (!Number.isNaN(value)) [sum, total] = [sum + weight * value, total + weight];
  });
  const label = `${layer.title} (% about ${(sum / total).toFixed(3)} km/s)`;
  return { values: values.map((value) => 100 * ((value * total) / sum - 1)), centred: true, colours: "vik_r", label, unit: "%" };
}

// Fast directions, as long as the anisotropy is strong. Gives their caption.
function drawBars(axes, model, index) {
  const { anisotropy, fast_azimuth: azimuth } = model.layers, width = model.lon.length;
  if (!anisotropy || !azimuth) return "";
  const [size, turn] = [anisotropy, azimuth].map((layer) => levelOf(layer, model.depth.length, index));
  const stride = Math.ceil(Math.max(width, model.lat.length) / 26), longest = span(size, true)[1];
  size.forEach((value, node) => {
    const row = Math.floor(node / width), column = node % width, half = (value / longest) * (axes.width / 52);
    if (row % stride || column % stride) return;
    const onPage = (turn[node] + axes.north(model.lon[column])) * RADIAN;
    axes.bar(model.lon[column], model.lat[row], half * Math.sin(onPage), -half * Math.cos(onPage), "black", 1.5);
  });
  return ` Bars show the fast direction; the longest is about ${longest.toFixed(1)}% peak to peak.`;
}

// Whether a layer is an estimate, which fades where it is mostly the starting model.
const isFaded = (model, name) => Boolean(model.fading) && [model.variable, "vsh", "temperature"].includes(name);

const depthRange = (model) => [model.depth[0], model.depth.at(-1) + (model.depth.length === 1)];

function drawProfile(model, point, index) {
  const nodes = corners(model, ...point), name = model.variable, { depth, layers } = model;
  const column = (one) => layers[one] && columnAt(model, nodes, one, true);
  const curves = [[name, INK], ...(name === "vs" && layers.vsh ? [["vsh", ACCENT]] : [])].map(([one, colour]) => {
    const value = column(one), error = column(`${one}_error`);
    const [low, high] = [-1, 1].map((side) => value.map((part, at) => part + side * (error?.[at] || 0)));
    return { title: layers[one].title, value, error, low, high, colour };
  });
  const all = curves.flatMap((curve) => [...curve.low, ...curve.high]).filter(Number.isFinite);
  let [low, high] = all.length ? [Math.min(...all), Math.max(...all)] : [0, 1];
  if (name === "vs" && depth.at(-1) > 100 && high > 3.5) low = Math.max(low, 2.8); // sediments would squeeze the mantle
  const pad = 0.04 * (high - low) || 0.1, axes = new Axes(element("profile"), [low - pad, high + pad], depthRange(model), window.innerWidth > 700 ? 500 : 340);
  const trace = (values) => values.map((value, at) => [value, depth[at]]);
  const across = (level) => axes.xRange.map((x) => [x, level]);
  const lines = [placeText(point)], status = statusAt(model, nodes);
  if (status) lines.push(`Warning: a column here is flagged: ${model.statusNames[status]}.`);
  if (layers.vs_p2_5 && layers.vs_p97_5) axes.band(depth, column("vs_p2_5"), column("vs_p97_5"), `${INK}18`);
  if (layers[`${name}_start`]) axes.line(trace(column(`${name}_start`)), MUTED, 1, [5, 3]);
  curves.forEach((curve, order) => {
    axes.band(depth, curve.low, curve.high, `${curve.colour}33`);
    axes.line(trace(curve.value), curve.colour, 1.8);
    axes.text(curve.title + (curve.error ? " ± 1σ" : ""), axes.left + 6, axes.top + axes.height - 12 - 16 * order, "left", curve.colour);
    lines.push(`${curve.title} at ${short(depth[index])} km: ${withError(curve.value[index], curve.error?.[index], 3, layers[name].unit)}`);
  });
  for (const [surface, dash] of Object.entries(DASHES).filter(([one]) => model.surfaces[one])) {
    const level = surfaceAt(model, nodes, surface), error = surfaceAt(model, nodes, `${surface}_error`);
    axes.line(across(level), "black", 0.8, dash);
    if (level >= 0) axes.text(model.surfaces[surface].title, axes.left + 6, axes.y(level) + (surface === "moho" ? -8 : 9), "left");
    const origin = model.picked.includes(surface) && level >= 0 ? " (picked here from Vs)" : "";
    lines.push(`${model.surfaces[surface].title}: ${withError(level, error, 0, "km")}${origin}`);
  }
  axes.line(across(depth[index]), "#e0a00080", 3);
  axes.finish(layers[name].label, DEPTH_LABEL);
  const notes = [layers[`${name}_start`] && "Grey dashes: starting model.", layers.vs_p2_5 && "Pale band: 95% of the ensemble."];
  element("profile-text").textContent = [...lines, ...notes.filter(Boolean)].join("\n");
}

// Whether a layer jumps at the Moho, in a section that shows both crust and mantle.
function hasTwoScales(model, name, moho) {
  const { depth, crust } = model, known = moho.filter(Number.isFinite);
  const shares = known.map((level) => clamp((level - depth[0]) / (depth.at(-1) - depth[0]), 0, 1));
  const share = shares.reduce((sum, one) => sum + one, 0) / known.length;
  return crust.jumping.includes(name.replace("_perturbation", "")) && share > crust.leastPart && share < 1 - crust.leastPart;
}

// The colours of a section, as plot/sections.py chooses them: one scale, or the crust's and the mantle's.
function sectionScales(model, name, values, moho) {
  const layer = model.layers[name];
  const where = (isWanted) => values.flatMap((column, at) => column.filter((_, row) => isWanted(model.depth[row], moho[at])));
  const scale = (chosen, colours, side) =>
    ({ palette: data.palettes[colours], limits: span(chosen, isCentred(name)), label: side + layer.label });
  const crust = where((depth, level) => depth < level && depth > model.crust.basins * level).filter(Number.isFinite);
  if (!crust.length || !hasTwoScales(model, name, moho)) return { main: scale(values.flat(), layer.colours, "") };
  return {
    crust: scale(crust, isCentred(name) ? layer.colours : model.crust.colours, "Crust: "),
    main: scale(where((depth, level) => !(depth < level)), layer.colours, "Mantle: "),
  };
}

// Each side is carried one sample past the Moho, and the crust is then cut off exactly along it.
function drawSectionCells(axes, depth, along, values, moho, scales) {
  const isCrust = (row, at) => Boolean(scales.crust) && depth[row] < moho[at];
  axes.cells(along, depth, (row, at) => {
    const from = isCrust(row, at) ? row + 1 : row;
    return colourOf(scales.main, isCrust(from, at) ? NaN : values[at][from]);
  });
  if (!scales.crust) return;
  const outline = [...along.map((distance, at) => [distance, moho[at] || depth[0]]), [along.at(-1), depth[0]], [0, depth[0]]];
  axes.within(outline, () => axes.cells(along, depth, (row, at) => colourOf(scales.crust, values[at][isCrust(row, at) ? row : row - 1])));
}

function drawAirAndWater(axes, model, track) {
  const top = model.depth[0];
  const floor = track.map(({ distance, nodes }) => [distance, planeAt(nodes, model.bounds["sea floor"])]);
  const downTo = (level, line) => [[0, level], ...line, [track.at(-1).distance, level]];
  axes.fill(downTo(top, floor.map(([x, level]) => [x, level > top ? level : top])), "white");
  axes.fill(downTo(0, floor.map(([x, level]) => [x, level > 0 ? level : 0])), WATER);
}

function drawSection(model, name, ends) {
  const { depth, fading } = model, track = trackOf(model, ends, SECTION_STEPS), along = track.map((sample) => sample.distance);
  const values = track.map(({ nodes }) => columnAt(model, nodes, name));
  const moho = track.map(({ nodes }) => surfaceAt(model, nodes, "moho"));
  const scales = sectionScales(model, name, values, moho), bars = Object.values(scales);
  const axes = new Axes(element("section"), [0, along.at(-1)], depthRange(model), 300, { bars: bars.length });
  const notes = [`From A (${placeText(ends[0])}) to B (${placeText(ends[1])}): ${+along.at(-1).toPrecision(4)} km.`];
  drawSectionCells(axes, depth, along, values, moho, scales);
  if (isFaded(model, name)) { // hatched, since in a section a paler colour would pass for a layer
    const support = track.map(({ nodes }) => columnAt(model, nodes, fading.by)), hatching = axes.hatching();
    axes.cells(along, depth, (row, at) => (support[at][row] < fading.under ? hatching : null));
    notes.push(fading.sectionNote);
  }
  if (model.hasGround) drawAirAndWater(axes, model, track);

  const styles = { moho: "solid", lab: "dashed", asthenosphere_base: "dotted" };
  for (const [surface, dash] of Object.entries(DASHES).filter(([one]) => model.surfaces[one])) {
    const line = track.map(({ distance, nodes }) => [distance, surfaceAt(model, nodes, surface)]);
    axes.line(line, "#ffffff99", 3, dash);
    axes.line(line, "black", 1.3, dash);
    if (line.some(([, level]) => level <= depth.at(-1))) notes.push(`${model.surfaces[surface].title}: ${styles[surface]}.`);
  }
  const flagged = track.filter(({ nodes }, at) => at % 3 === 0 && statusAt(model, nodes));
  for (const { distance } of flagged) axes.cross(distance, depth[0] + 0.02 * (depth.at(-1) - depth[0]));
  if (flagged.length) notes.push(model.flaggedNote);
  axes.finish("Distance from A (km)", DEPTH_LABEL);
  for (const scale of bars) axes.colourBar(scale);
  element("section-text").textContent = [...notes, model.definitions].join(" ");
}
