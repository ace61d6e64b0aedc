// Axes on a canvas.

const INK = "#1b3a6b", MUTED = "#777", ACCENT = "#b5442e", NO_VALUE = "#d9d9d9", WATER = "#dcebf5";
const BAR_ROOM = 50; // pixels beneath the axes, for each colour bar
const short = (value) => String(+value.toPrecision(7));
const latText = (lat) => `${short(Math.abs(lat))}°${lat < 0 ? "S" : lat ? "N" : ""}`;
const lonText = (lon) => `${short(Math.abs(wrap(lon, 0)))}°${wrap(lon, 0) < 0 ? "W" : "E"}`;

function ticks(from, to, most) {
  const low = Math.min(from, to), high = Math.max(from, to), rough = (high - low) / Math.max(most, 2);
  const step = [1, 2, 5, 10].map((times) => times * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough);
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, index) => (first + index) * step);
}

// The colour of a value on a scale, whitened by `fade` (0–1).
function colourOf({ palette, limits: [low, high] }, value, fade = 0) {
  const colour = palette[Math.round((palette.length - 1) * clamp((value - low) / (high - low), 0, 1))];
  return colour ? `rgb(${colour.map((part) => part + (fade || 0) * (255 - part))})` : NO_VALUE;
}

// Axes on a canvas, from left to right and from top to bottom. They leave room beneath for so many colour `bars`.
class Axes {
  constructor(canvas, xRange, yRange, height, { bars = 0, aspect = 0, left = 54 } = {}) {
    const width = canvas.clientWidth, ratio = window.devicePixelRatio;
    Object.assign(this, { xRange, yRange, left, top: 10, width: width - left - 22, height });
    if (aspect) {
      this.height = Math.min(height, this.width * aspect);
      this.width = this.height / aspect;
    }
    this.foot = this.top + this.height + (aspect ? 28 : 44); // a map's axes have no titles
    this.barWidth = Math.min(width - left - 22, 420);
    [canvas.width, canvas.height] = [width * ratio, (this.foot + bars * BAR_ROOM) * ratio];
    this.pen = canvas.getContext("2d");
    this.pen.scale(ratio, ratio);
    this.pen.font = "12px system-ui, sans-serif";
    this.pen.textBaseline = "middle";
    this.pen.save();
    this.pen.rect(this.left, this.top, this.width, this.height);
    this.pen.clip();
  }

  x(value) { return this.left + (this.width * (value - this.xRange[0])) / (this.xRange[1] - this.xRange[0]); }
  y(value) { return this.top + (this.height * (value - this.yRange[0])) / (this.yRange[1] - this.yRange[0]); }

  pixel(x, y) { return [this.x(x), this.y(y)]; }

  // The direction of north on the page, in degrees clockwise from up.
  north() { return 0; }

  // The [y, x] under the pointer.
  under(event) {
    const along = ([from, to], share) => from + share * (to - from);
    return [along(this.yRange, (event.offsetY - this.top) / this.height), along(this.xRange, (event.offsetX - this.left) / this.width)];
  }

  path(points) {
    this.pen.beginPath();
    points.forEach(([x, y], index) => {
      const broken = !index || Number.isNaN(points[index - 1][0] + points[index - 1][1]);
      this.pen[broken ? "moveTo" : "lineTo"](...this.pixel(x, y));
    });
  }

  line(points, colour, width = 1, dash = []) {
    this.path(points);
    Object.assign(this.pen, { strokeStyle: colour, lineWidth: width });
    this.pen.setLineDash(dash);
    this.pen.stroke();
  }

  fill(points, colour) {
    this.path(points);
    this.pen.fillStyle = colour;
    this.pen.fill();
  }

  band(depth, low, high, colour) {
    const side = (values) => values.map((value, index) => [value, depth[index]]).filter(([value]) => !Number.isNaN(value));
    this.fill([...side(low), ...side(high).reverse()], colour);
  }

  // What `draw` draws shows only inside an outline.
  within(outline, draw) {
    this.pen.save();
    this.path(outline);
    this.pen.clip();
    draw();
    this.pen.restore();
  }

  // A fill of thin diagonal lines.
  hatching() {
    const tile = Object.assign(document.createElement("canvas"), { width: 8, height: 8 }), pen = tile.getContext("2d");
    pen.strokeStyle = "#bfbfbf";
    pen.moveTo(0, 8);
    pen.lineTo(8, 0);
    pen.stroke();
    return this.pen.createPattern(tile, "repeat");
  }

  marker(x, y, letter) {
    const [across, down] = this.pixel(x, y);
    Object.assign(this.pen, { fillStyle: letter ? "white" : "#ffd54a", strokeStyle: "black", lineWidth: 1.5 });
    this.pen.beginPath();
    this.pen.arc(across, down, letter ? 9 : 6, 0, 2 * Math.PI);
    this.pen.fill();
    this.pen.stroke();
    this.text(letter, across, down + 1);
  }

  text(text, x, y, align = "center", colour = "#1c1c1c", turn = 0) {
    this.pen.save();
    Object.assign(this.pen, { textAlign: align, fillStyle: colour });
    this.pen.translate(x, y);
    this.pen.rotate(turn);
    this.pen.fillText(text, 0, 0);
    this.pen.restore();
  }

  // A short line through a point, which reaches so many pixels each way.
  bar(x, y, right, down, colour, width) {
    const [across, along] = this.pixel(x, y);
    Object.assign(this.pen, { strokeStyle: colour, lineWidth: width });
    this.pen.setLineDash([]);
    this.pen.beginPath();
    this.pen.moveTo(across - right, along - down);
    this.pen.lineTo(across + right, along + down);
    this.pen.stroke();
  }

  // The mark of a flagged column, which shows on any colour.
  cross(x, y) {
    for (const style of [["white", 3], ["black", 1.2]]) for (const down of [3, -3]) this.bar(x, y, 3, down, ...style);
  }

  fillCell(xEdges, yEdges) {
    const [left, right] = xEdges.map((x) => Math.round(this.x(x))), [top, bottom] = yEdges.map((y) => Math.round(this.y(y)));
    this.pen.fillRect(left, top, right - left, bottom - top);
  }

  // A cell round each node, filled with `fillAt(row, column)` unless that is null.
  cells(xs, ys, fillAt) {
    const edges = (nodes) => [nodes[0], ...nodes.slice(1).map((node, index) => (node + nodes[index]) / 2), nodes.at(-1)];
    const across = edges(xs), down = edges(ys);
    ys.forEach((_, row) => xs.forEach((_, column) => {
      const fill = fillAt(row, column);
      if (!fill) return;
      this.pen.fillStyle = fill;
      this.fillCell(across.slice(column, column + 2), down.slice(row, row + 2));
    }));
  }

  // The frame and its labels, after which nothing is clipped.
  finish(xLabel, yLabel, xText = short, yText = short) {
    const { pen, left, top, width, height } = this;
    pen.restore();
    pen.strokeRect(left, top, width, height);
    for (const x of ticks(...this.xRange, width / (xText === short ? 50 : 70))) {
      pen.fillRect(this.x(x) - 0.5, top + height, 1, 4);
      this.text(xText(x), this.x(x), top + height + 14);
    }
    for (const y of ticks(...this.yRange, height / 50)) {
      pen.fillRect(left - 4, this.y(y) - 0.5, 4, 1);
      this.text(yText(y), left - 7, this.y(y), "right");
    }
    this.text(xLabel, left + width / 2, top + height + 32);
    this.text(yLabel, 10, top + height / 2, "center", undefined, -Math.PI / 2);
  }

  // Beneath the axes, or beneath the bar before it.
  colourBar({ palette, limits: [low, high], label }) {
    const { left, foot, barWidth } = this, step = barWidth / palette.length;
    palette.forEach((colour, index) => {
      this.pen.fillStyle = `rgb(${colour})`;
      this.pen.fillRect(left + index * step, foot + 17, step + 1, 11);
    });
    for (const value of ticks(low, high, barWidth / 50)) this.text(short(value), left + (barWidth * (value - low)) / (high - low), foot + 38);
    this.text(label, left + barWidth / 2, foot + 8);
    this.foot += BAR_ROOM;
  }
}

// A map seen from above a pole, as `PolarView` draws it. Places are still given as longitude and latitude.
class PolarAxes extends Axes {
  constructor(canvas, { polar, lat, lon }) {
    const [[left, right], [bottom, top]] = polar.limits;
    super(canvas, [left, right], [top, bottom], 500, { bars: 1, aspect: (top - bottom) / (right - left) });
    Object.assign(this, { pole: polar.pole, meridian: polar.meridian, lats: [lat[0], lat.at(-1)], lons: [lon[0], lon.at(-1)] });
  }

  pixel(lon, lat) {
    const fromPole = 90 - this.pole * lat, turn = (lon - this.meridian) * RADIAN;
    return super.pixel(fromPole * Math.sin(turn), -this.pole * fromPole * Math.cos(turn));
  }

  north(lon) { return -this.pole * (lon - this.meridian); }

  under(event) {
    const [y, x] = super.under(event);
    return [this.pole * (90 - Math.hypot(x, y)), this.meridian + Math.atan2(x, -this.pole * y) / RADIAN];
  }

  parallel([west, east], lat) {
    const steps = Math.ceil(east - west);
    return Array.from({ length: steps + 1 }, (_, step) => [west + ((east - west) * step) / steps, lat]);
  }

  fillCell(lons, [south, north]) {
    this.line([...this.parallel(lons, south), ...this.parallel(lons, north).reverse(), [lons[0], south]], this.pen.fillStyle);
    this.pen.fill();
  }

  finish() {
    const { lats, lons, pole } = this, rim = lats[pole > 0 ? 0 : 1], beyondRim = rim - 0.14 * pole * (90 - pole * rim);
    for (const lat of lats) this.line(this.parallel(lons, lat), "black");
    for (const lat of ticks(...lats, 4).filter((one) => one > lats[0] && one < lats[1])) {
      this.line(this.parallel(lons, lat), MUTED, 1, [1, 3]);
      this.text(latText(lat), ...this.pixel(this.meridian, lat));
    }
    for (const lon of lons[1] - lons[0] > 359 ? [-135, -90, -45, 0, 45, 90, 135, 180] : ticks(...lons, 6)) {
      this.line(lats.map((lat) => [lon, lat]), MUTED, 1, [1, 3]);
      this.text(lonText(lon), ...this.pixel(lon, beyondRim));
    }
    this.pen.restore();
  }
}
