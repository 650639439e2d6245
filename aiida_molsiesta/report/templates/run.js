// The page of a run: the molecule, which can be turned, and its plots.

const ELEMENT_COLOURS = { H: "#ffffff", C: "#c4c9cf", N: "#8fb0f5", O: "#f5918a", F: "#b4e6a0", P: "#fbbd74", S: "#f3e06b", Cl: "#8fdc8f" };
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

function turn(points, first, second, angle) {
  const cos = Math.cos(angle), sin = Math.sin(angle);
  for (const p of points) [p[first], p[second]] = [cos * p[first] + sin * p[second], cos * p[second] - sin * p[first]];
}

// Jacobi's rotations, which leave the widest extent along x and the narrowest towards the eye.
function faceOn(positions) {
  const centre = [0, 1, 2].map((axis) => positions.reduce((sum, p) => sum + p[axis], 0) / positions.length);
  const points = positions.map((p) => p.map((x, axis) => x - centre[axis]));
  const moment = (a, b) => points.reduce((sum, p) => sum + p[a] * p[b], 0);
  for (let sweep = 0; sweep < 8; sweep++) {
    for (const [a, b] of [[0, 1], [0, 2], [1, 2]]) {
      turn(points, a, b, Math.atan2(2 * moment(a, b), moment(a, a) - moment(b, b)) / 2);
    }
  }
  // Seen square on, a mirror plane would hide one of each pair of atoms.
  turn(points, 1, 2, 0.35);
  return points;
}

function showStructure({ symbols, positions, radii, bonds, charges, design }) {
  const svg = byId("structure"), points = faceOn(positions);
  const reach = largest(points.map((p) => Math.sqrt(dot(p, p)))), height = largest(points.map((p) => Math.abs(p[1])));
  const scale = Math.min(95, 255 / (reach + 0.5), 195 / (height + 0.5));
  const radius = (atom) => 0.26 + 0.22 * radii[atom];
  const strongest = charges && Math.max(0.3, largest(charges.map(Math.abs)));

  function drawAtom(atom) {
    const cx = scale * points[atom][0], cy = -scale * points[atom][1], charge = charges?.[atom];
    const name = `${symbols[atom]}${design.includes(atom) ? "*" : ""}${atom + 1}`;
    const signed = charges && `${charge < 0 ? "−" : "+"}${Math.abs(charge).toFixed(2)}`;
    const withCharge = byId("labels").value === "charges";
    const fill = withCharge
      ? `hsl(${charge < 0 ? 5 : 210} 85% ${99 - (32 * Math.abs(charge)) / strongest}%)`
      : ELEMENT_COLOURS[symbols[atom]] ?? "#dcc3ea";
    const tip = charges ? `${name}: ${charge.toFixed(3)} e` : name, size = 0.22 * scale;
    add(svg, "circle", { cx, cy, r: scale * radius(atom), fill, stroke: "#56626f", "data-tip": tip });
    add(svg, "text", { x: cx, y: cy - (withCharge ? 0.55 * size : 0), "font-size": 0.9 * size }, name);
    if (withCharge) add(svg, "text", { x: cx, y: cy + 0.5 * size, "font-size": 0.85 * size, style: "font-weight: 400" }, signed);
  }

  function drawBond(first, second) {
    const step = points[second].map((x, axis) => x - points[first][axis]), length = Math.sqrt(dot(step, step));
    const surface = (atom, sign) => points[atom].map((x, axis) => scale * (x + (sign * step[axis] * radius(atom)) / length));
    const [x1, y1] = surface(first, 1), [x2, y2] = surface(second, -1);
    add(svg, "line", { x1, y1: -y1, x2, y2: -y2, stroke: "#8793a0", "stroke-width": 0.1 * scale, "stroke-linecap": "round" });
  }

  function draw() {
    svg.replaceChildren();
    const parts = [
      ...points.map((p, atom) => [p[2], () => drawAtom(atom)]),
      ...bonds.map(([a, b]) => [(points[a][2] + points[b][2]) / 2 - 0.2, () => drawBond(a, b)]),
    ];
    for (const [, drawPart] of parts.sort((a, b) => a[0] - b[0])) drawPart();
  }

  function rotate(right, down) {
    turn(points, 0, 2, right / 100);
    turn(points, 1, 2, -down / 100);
    draw();
  }

  let last;
  svg.addEventListener("pointerdown", (event) => svg.setPointerCapture((last = event).pointerId));
  svg.addEventListener("pointermove", (event) => {
    if (!svg.hasPointerCapture(event.pointerId)) return;
    rotate(event.clientX - last.clientX, event.clientY - last.clientY);
    last = event;
  });
  svg.addEventListener("keydown", (event) => {
    const move = { ArrowLeft: [-15, 0], ArrowRight: [15, 0], ArrowUp: [0, -15], ArrowDown: [0, 15] }[event.key];
    if (!move) return;
    event.preventDefault();
    rotate(...move);
  });
  keepDrawn(draw, "labels");
}

// A measured curve takes its height from near the computed peaks, since its stronger bands are not drawn.
function drawBands(bands, measured) {
  const svg = byId("bands"), inNm = byId("band-unit").value === "nm", along = (energy) => (inNm ? DATA.nmEv / energy : energy);
  const curves = Object.entries(bands).map(([name, points]) => ({ name, points, colour: COLOURS[+(name === "Emission")] }));
  const energies = curves.flatMap(({ points }) => points.map(([energy]) => energy));
  const peaks = curves.map(({ points }) => points.find(([, y]) => y === 1)[0]);
  const near = measured?.points.filter(([energy]) => peaks.some((peak) => Math.abs(energy - peak) < 0.7)) ?? [];
  const height = largest(near.map(([, y]) => y));
  if (height > 0) energies.push(...near.filter(([, y]) => y > 0.02 * height).map(([energy]) => energy));
  const range = padded(energies.map(along));
  const maps = axes(svg, { x: { range, title: inNm ? "Wavelength (nm)" : "Energy (eV)" }, y: { range: [0, 1.1], title: "Relative height" } });
  if (height > 0) {
    const shown = measured.points.filter(([energy]) => along(energy) >= range[0] && along(energy) <= range[1]);
    const points = shown.map(([energy, y]) => [energy, Math.min(1.1, Math.max(0, y / height))]);
    curves.unshift({ name: measured.label, points, colour: COLOURS.at(-1), dashes: "6 3" });
  }
  byId("band-legend").replaceChildren();
  for (const { name, points, colour, dashes } of curves) {
    curve(svg, maps, points.map(([energy, y]) => [along(energy), y]), colour).setAttribute("stroke-dasharray", dashes ?? "none");
    add(byId("band-legend"), "span", { style: `border-color: ${colour}` }, name);
  }
}

showStructure(DATA.structure);
if (DATA.bands) keepDrawn(() => drawBands(DATA.bands, DATA.measured), "band-unit");
if (DATA.spectrum) keepDrawn(() => drawSpectra([DATA.spectrum], DATA.measured), "unit", "fwhm");
if (DATA.scf.length) {
  const points = DATA.scf.map((value) => ({ y: value > 0 ? Math.log10(value) : null, tip: `${value.toExponential(1)} eV` }));
  keepDrawn(() => series(byId("scf"), points, "Cycle", { title: "Residual (eV)", finest: 1, label: (power) => `1e${power}` }));
}
if (DATA.relaxation.length) {
  const points = DATA.relaxation.map((value) => ({ y: value - DATA.relaxation.at(-1), tip: `${value.toFixed(4)} eV` }));
  keepDrawn(() => series(byId("relaxation"), points, "Step", { title: "Energy above the last (eV)" }));
}
