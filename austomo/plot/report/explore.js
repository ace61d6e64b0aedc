// The controls.

// A place, to about a hundredth of the spacing of the nodes, so that what is shown can be typed into a query.
function rounded(model, place) {
  const decimals = clamp(Math.ceil(2 - Math.log10(model.lat[1] - model.lat[0])), 2, 6);
  return place.map((value) => +value.toFixed(decimals));
}

// The line of the section, the three markers, the fast directions and the flagged columns.
function drawOverMap(axes, model, markers, name, index) {
  const { lat, lon } = model, onMap = ([y, x]) => [wrap(x, middle(lon)), y];
  const bars = drawBars(axes, model, index);
  const track = trackOf(model, [markers.A, markers.B], 100).map((sample) => onMap([sample.lat, sample.lon]));
  const jumps = (one, at) => at && !model.polar && Math.abs(one[0] - track[at - 1][0]) > 180;
  const unbroken = track.map((one, at) => (jumps(one, at) ? [NaN, NaN] : one));
  axes.line(unbroken, "white", 3.5);
  axes.line(unbroken, "black", 1.5);
  model.status?.forEach((status, node) => {
    if (status) axes.cross(lon[node % lon.length], lat[Math.floor(node / lon.length)]);
  });
  for (const letter of ["A", "B"]) axes.marker(...onMap(markers[letter]), letter);
  axes.marker(...onMap(markers.point), "");
  const crosses = model.status?.some(Boolean) ? ` ${model.flaggedNote}` : "";
  element("map-note").textContent = (isFaded(model, name) ? model.fading.mapNote : "") + crosses + bars;
}

function explore(model) {
  const { lat, lon, depth } = model, slider = element("depth"), choice = element("layer");
  const inset = (lon.at(-1) - lon[0]) * (model.circles ? 0.35 : 0.08);
  const onMiddleParallel = (x) => rounded(model, [middle(lat), x]);
  const markers = { point: onMiddleParallel(middle(lon)), A: onMiddleParallel(lon[0] + inset), B: onMiddleParallel(lon.at(-1) - inset) };
  const radio = (selector) => document.querySelector(`[name=marker]${selector}`);
  let axes, shown;
  for (const [name, layer] of Object.entries(model.layers)) if (name !== "fast_azimuth") choice.add(new Option(layer.title, name));
  [element("lat").value, element("lon").value] = markers.point;
  slider.max = depth.length - 1;
  slider.value = Math.round(position(depth, depth[0] + (depth.at(-1) - depth[0]) / 4));

  function draw(withSection) {
    const index = +slider.value, name = choice.value;
    const fade = isFaded(model, name) ? levelOf(model.fading.fade, depth.length, index) : null;
    slider.ariaValueText = element("depth-text").textContent = `${short(depth[index])} km`;
    shown = shownLevel(model, name, index);
    axes = drawMap(element("map"), model, shown, fade, (map) => drawOverMap(map, model, markers, name, index));
    drawProfile(model, markers.point, index);
    if (withSection) drawSection(model, name, [markers.A, markers.B]);
    offerDownloads(model, markers);
  }

  // Why a marker cannot go to a place; nothing if it can.
  function objection(marker, place) {
    if (!corners(model, ...place).length) {
      return `That is outside the model: ${placeText([lat[0], lon[0]])} to ${placeText([lat.at(-1), lon.at(-1)])}.`;
    }
    if (marker === "point") return "";
    const degrees = greatCircle(place, markers[marker === "A" ? "B" : "A"]).length / EARTH_RADIUS / RADIAN;
    return degrees < 1e-7 || degrees > 179.99 ? "A and B must be neither the same place nor antipodes." : "";
  }

  // Move the chosen marker, and no other. After A, the next to move is B.
  function move(place) {
    const marker = radio(":checked").value;
    element("prompt").textContent = objection(marker, place);
    if (element("prompt").textContent) return;
    markers[marker] = [place[0], +wrap(place[1], middle(lon)).toFixed(9)];
    [element("lat").value, element("lon").value] = place;
    if (marker === "A") radio("[value=B]").checked = true;
    draw(marker !== "point");
  }

  slider.oninput = element("relative").onchange = () => draw(false);
  choice.onchange = () => draw(true);
  window.addEventListener("resize", choice.onchange);
  element("map").onclick = (event) => move(rounded(model, axes.under(event)));
  element("map").onpointermove = (event) => {
    const place = rounded(model, axes.under(event)), nodes = corners(model, ...place);
    const [nearest] = nodes.sort((a, b) => b[1] - a[1])[0] ?? [];
    element("hover").textContent = nodes.length ? `${placeText(place)}: ${withError(shown.values[nearest], NaN, 3, shown.unit)}` : "";
  };
  element("place").onsubmit = (event) => {
    event.preventDefault();
    move([+element("lat").value, +element("lon").value]);
  };
  draw(true);
}

function browse(maps) {
  const [controls, which, what, canvas] = ["div", "select", "select", "canvas"].map((tag) => document.createElement(tag));
  maps.titles.forEach((title, index) => which.add(new Option(title, index)));
  for (const [name, layer] of Object.entries(maps.layers)) what.add(new Option(layer.title, name));
  [controls.className, which.ariaLabel, what.ariaLabel] = ["controls", "Map", "Quantity"];
  which.value = Math.floor(maps.titles.length / 8);
  controls.append(which, what);
  element("dispersion-viewer").append(controls, canvas);
  controls.onchange = () => {
    const layer = maps.layers[what.value];
    drawMap(canvas, maps, { ...layer, values: levelOf(layer, maps.titles.length, +which.value) }, null);
  };
  window.addEventListener("resize", controls.onchange);
  controls.onchange();
}

unpack(data).then(() => {
  explore(data.model);
  if (data.maps) browse(data.maps);
  document.body.dataset.ready = "true";
});
