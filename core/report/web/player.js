// Puts a player in the place of each map's stills. Users' words go in only as text, never as markup.
"use strict";

const SVG = "http://www.w3.org/2000/svg";
const ABSENT = -1;
const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

function add(parent, tag, attributes = {}, text = "") {
  const isDrawn = tag === "svg" || parent instanceof SVGElement;
  const element = isDrawn ? document.createElementNS(SVG, tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

// From runs of equal codes to a function of a shape and a period.
function lookup([codes, lengths], periods) {
  let sum = 0;
  const ends = Float64Array.from(lengths, (length) => (sum += length));
  return (shape, period) => {
    const cell = shape * periods + period;
    let low = 0, high = ends.length - 1;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (ends[middle] > cell) high = middle;
      else low = middle + 1;
    }
    return codes[low];
  };
}

function inWords(value, suffix) {
  if (typeof value === "string") return value;
  return value.toLocaleString("en", { maximumFractionDigits: 12 }).replace("-", "\u2212") + suffix;
}

class Player {
  constructor(figure, film) {
    const count = film.periods.length;
    this.film = film;
    this.last = count - 1;
    this.classOf = lookup(film.classes, count);
    for (const one of [...film.overlays, ...film.readouts]) one.at = lookup(one.track, count);
    this.painted = [];
    this.chosen = this.timer = null;
    const stills = figure.querySelector(".stills");
    this.root = add(figure, "div", { class: "player" });
    stills.before(this.root);
    this.addMap(stills.querySelector("svg"));
    if (this.last) this.addControls();
    this.card = add(this.root, "div", { class: "card", hidden: "" });
    this.spoken = add(this.root, "p", { class: "unseen", "aria-live": "polite" });
    const about = this.last ? "history" : "value";
    add(this.root, "p", { class: "hint" }, `Point at a place for its ${about}, or use the arrow keys.`);
    this.show(film.looks_ahead ? film.opening : this.last);
    figure.classList.add("played");
  }

  addMap(still) {
    const viewBox = still.getAttribute("viewBox");
    this.stage = add(this.root, "div", {
      class: "stage", tabindex: 0, role: "application",
      "aria-label": `Map: ${this.film.title}. The arrow keys move from place to place.`,
    });
    const map = add(this.stage, "svg", { class: still.getAttribute("class"), viewBox });
    map.append(...[...still.querySelectorAll(".insets")].map((frames) => frames.cloneNode()));
    this.places = this.film.shapes.map((d) => add(map, "path", { class: "place", d }));
    for (const one of this.film.overlays) one.path = add(map, "path", { class: one.form, fill: one.colour });
    // On a sheet of its own, so that pointing does not redraw the map.
    this.outline = add(add(this.stage, "svg", { class: "pointer", viewBox }), "path", { class: "outline" });
    const numbers = new Map(this.places.map((path, shape) => [path, shape]));
    const point = (event) => this.choose(numbers.get(event.target) ?? null);
    this.stage.addEventListener("pointermove", point);
    this.stage.addEventListener("pointerdown", point);
    this.stage.addEventListener("pointerleave", (event) => {
      if (event.pointerType === "mouse") this.choose(null);
    });
    this.stage.addEventListener("keydown", (event) => this.press(event));
    this.stage.addEventListener("focus", () => {
      if (this.chosen === null && this.stage.matches(":focus-visible")) this.walk([0, 0]);
    });
    this.root.addEventListener("focusout", (event) => {
      if (!this.root.contains(event.relatedTarget)) this.choose(null);
    });
  }

  addControls() {
    const bar = add(this.root, "div", { class: "controls" });
    this.button = add(bar, "button", { type: "button" }, "Play");
    this.slider = add(bar, "input", { type: "range", min: 0, max: this.last, "aria-label": "Period" });
    this.label = add(bar, "span", { class: "period" });
    // As wide as the longest name, so that the slider keeps its length.
    this.label.style.width = `${this.film.periods.reduce((most, name) => Math.max(most, name.length), 0)}ch`;
    this.button.addEventListener("click", () => this.toggle());
    this.slider.addEventListener("input", () => {
      this.pause();
      this.show(Number(this.slider.value));
    });
  }

  toggle() {
    if (this.timer !== null) return this.pause();
    if (this.period === this.last) this.show(this.film.opening % this.last);
    const isCalm = matchMedia("(prefers-reduced-motion: reduce)").matches;
    const pace = isCalm ? 1000 : Math.min(Math.max(20000 / this.last, 90), 500);
    this.timer = setInterval(() => {
      this.show(this.period + 1);
      if (this.period === this.last) this.pause();
    }, pace);
    this.button.textContent = "Pause";
    this.button.classList.add("playing");
  }

  pause() {
    clearInterval(this.timer);
    this.timer = null;
    this.button.textContent = "Play";
    this.button.classList.remove("playing");
  }

  show(period) {
    const { film } = this;
    this.period = period;
    this.places.forEach((path, shape) => {
      const now = this.classOf(shape, period);
      if (now === this.painted[shape]) return;
      this.painted[shape] = now;
      path.style.display = now === ABSENT ? "none" : "";
      if (now === ABSENT) return;
      path.setAttribute("fill", film.swatches[now][1]);
      path.setAttribute("class", film.kinds[now]);
    });
    for (const one of film.overlays) {
      const mark = (d, shape) => (one.marker ? `M${film.anchors[shape]}${one.marker}` : d);
      one.path.setAttribute("d", film.shapes.map((d, at) => (one.at(at, period) ? mark(d, at) : "")).join(""));
    }
    if (this.last) {
      this.slider.value = period;
      this.slider.setAttribute("aria-valuetext", film.periods[period]);
      this.label.textContent = film.periods[period];
    }
    if (this.chosen !== null) this.chosen = this.ownShape(this.chosen, period) ?? null;
    this.describe();
  }

  // A place whose borders change has a shape for each time.
  ownShape(shape, period) {
    const own = this.film.units[shape];
    if (this.classOf(shape, period) !== ABSENT) return shape;
    const found = this.film.units.findIndex((unit, at) => unit === own && this.classOf(at, period) !== ABSENT);
    return found < 0 ? undefined : found;
  }

  choose(shape) {
    if (shape === this.chosen) return;
    this.chosen = shape;
    this.describe();
  }

  press(event) {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    if (event.key in DIRECTIONS) this.walk(DIRECTIONS[event.key]);
    else if (event.key === "Escape") this.choose(null);
    else if (event.key === " " && this.last) this.toggle();
    else if (/^\S$/u.test(event.key)) this.seek(event.key);
    else return;
    event.preventDefault();
  }

  // To the nearest place in a direction; at first, to the one in the middle.
  walk([dx, dy]) {
    const { anchors } = this.film, box = this.outline.ownerSVGElement.viewBox.baseVal;
    const [x0, y0] = anchors[this.chosen] ?? [box.width / 2, box.height / 2];
    let best = this.chosen, least = Infinity;
    anchors.forEach(([x, y], shape) => {
      const along = (x - x0) * dx + (y - y0) * dy, across = Math.abs((x - x0) * dy - (y - y0) * dx);
      const onward = along > 0 ? along + 2 * across : Infinity;
      const cost = this.chosen === null ? Math.hypot(x - x0, y - y0) : onward;
      if (cost < least && this.painted[shape] !== ABSENT) [best, least] = [shape, cost];
    });
    this.announce(best);
  }

  // To the next place whose name starts with a letter.
  seek(letter) {
    const named = this.film.names.map((_, shape) => shape).filter((shape) =>
      this.painted[shape] !== ABSENT && this.film.names[shape].toLowerCase().startsWith(letter.toLowerCase()));
    this.announce(named.find((shape) => shape > (this.chosen ?? -1)) ?? named[0] ?? this.chosen);
  }

  announce(shape) {
    this.choose(shape);
    if (shape !== null) this.spoken.textContent = [this.film.names[shape], ...this.facts(shape)].join(". ");
  }

  facts(shape) {
    const { film, period } = this, now = this.painted[shape], when = film.periods[period];
    const lines = [(when ? `${when}: ` : "") + film.swatches[now][0]];
    for (const one of film.overlays) if (one.at(shape, period)) lines.push(one.label);
    for (const one of film.readouts) {
      const value = one.values[one.at(shape, period)];
      if (value !== null) lines.push(`${one.label}: ${inWords(value, one.suffix)}`);
    }
    return lines;
  }

  describe() {
    const { card, chosen, film } = this;
    card.hidden = chosen === null;
    this.outline.setAttribute("d", film.shapes[chosen] ?? "");
    if (chosen === null) return;
    card.textContent = "";
    add(card, "b", {}, film.names[chosen]);
    for (const line of this.facts(chosen)) add(card, "div", {}, line);
    if (this.last) this.addHistory(chosen);
    const place = this.outline.getBoundingClientRect(), all = this.root.getBoundingClientRect();
    // On the outer side of the place if there is room, where it hides least of the map.
    const sides = [place.left - all.left - 10 - card.offsetWidth, place.right - all.left + 10];
    if (place.left + place.right > all.left + all.right) sides.reverse();
    const left = sides.find((x) => x > -40 && x + card.offsetWidth < all.width + 40) ?? sides[1];
    const top = (place.top + place.bottom - card.offsetHeight) / 2 - all.top;
    card.style.left = `${Math.max(Math.min(left, all.width - card.offsetWidth), 0)}px`;
    card.style.top = `${Math.max(Math.min(top, this.stage.offsetHeight - card.offsetHeight), 0, -all.top)}px`;
  }

  // A strip of the place's colours, period by period, under bars of its first value.
  addHistory(shape) {
    const { film } = this, width = 224, step = width / film.periods.length;
    const shapes = film.units.map((_, at) => at).filter((at) => film.units[at] === film.units[shape]);
    const own = film.periods.map((_, period) => shapes.find((at) => this.classOf(at, period) !== ABSENT));
    const chart = film.readouts.find((one) => one.values.filter(Number.isFinite).length > 2);
    const values = own.map((at, period) => (chart && at !== undefined ? chart.values[chart.at(at, period)] : null));
    const high = values.reduce((a, b) => Math.max(a, b), 0), low = values.reduce((a, b) => Math.min(a, b), 0);
    const strip = high > low ? 52 : 3, y = (value) => 49 - (36 * (value - low)) / (high - low);
    const svg = add(this.card, "svg", { class: "history", viewBox: `0 0 ${width} ${strip + 26}`, "aria-hidden": true });
    const paths = film.swatches.map(() => ""), bars = [];
    own.forEach((at, period) => {
      if (at === undefined) return;
      paths[this.classOf(at, period)] += `M${period * step} ${strip}h${step}v11h${-step}z`;
      if (values[period]) bars.push(`M${period * step} ${y(0)}V${y(values[period])}h${step}V${y(0)}z`);
    });
    paths.forEach((d, at) => add(svg, "path", { d, fill: film.swatches[at][1] }));
    add(svg, "path", { d: bars.join(""), fill: "#57799c" });
    add(svg, "path", { d: `M${(this.period + 0.5) * step} ${high > low ? 13 : 0}V${strip + 14}`, stroke: "#111" });
    const span = `${low ? `${inWords(low, "")} ` : "up "}to ${inWords(high, chart?.suffix ?? "")}`;
    if (high > low) add(svg, "text", { y: 9 }, `${chart.label}, ${span}`);
    add(svg, "text", { y: strip + 24 }, film.periods[0]);
    add(svg, "text", { x: width, y: strip + 24, "text-anchor": "end" }, film.periods[this.last]);
  }
}

for (const data of document.querySelectorAll("figure.map > script")) {
  new Player(data.parentElement, JSON.parse(data.textContent));
}

// A single run is printed whole. A study is printed with the folds that the reader has opened.
addEventListener("beforeprint", () => {
  const closed = document.querySelectorAll(".alone details:not([open])");
  const setAll = (isOpen) => closed.forEach((fold) => (fold.open = isOpen));
  setAll(true);
  addEventListener("afterprint", () => setAll(false), { once: true });
});
